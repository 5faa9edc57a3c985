package links

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
)

// Seal encrypts data into text for a URL, which Open takes back only for the same
// subject. A page's cursor is sealed because it holds values, such as those of the
// key, that its reader may not be allowed to see.
func (s Signer) Seal(data, subject []byte) string {
	return base64.RawURLEncoding.EncodeToString(sealer(s.Keys[0]).Seal(nil, nil, data, subject))
}

// Open returns what Seal was given, or false.
func (s Signer) Open(sealed string, subject []byte) ([]byte, bool) {
	raw, err := base64.RawURLEncoding.DecodeString(sealed)
	if err != nil {
		return nil, false
	}
	for _, key := range s.Keys {
		if data, err := sealer(key).Open(nil, nil, raw, subject); err == nil {
			return data, true
		}
	}
	return nil, false
}

func sealer(key []byte) cipher.AEAD {
	// Neither can fail: a MAC is 32 bytes, and the block is AES.
	block, _ := aes.NewCipher(mac(key, "outflow cursors"))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}
