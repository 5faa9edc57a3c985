package links

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
)

// Seal encrypts data into text for a URL, which Open decrypts only for the same subject. A page's
// cursor is sealed because it holds values, such as the row key, that the caller may not be allowed to
// see.
func (s Signer) Seal(data, subject []byte) string {
	return base64.RawURLEncoding.EncodeToString(newAEAD(s.Keys[0]).Seal(nil, nil, data, subject))
}

// Open decrypts what Seal returned. It returns false if the text or the subject differs.
func (s Signer) Open(sealed string, subject []byte) ([]byte, bool) {
	raw, err := base64.RawURLEncoding.DecodeString(sealed)
	if err != nil {
		return nil, false
	}
	for _, key := range s.Keys {
		if data, err := newAEAD(key).Open(nil, nil, raw, subject); err == nil {
			return data, true
		}
	}
	return nil, false
}

func newAEAD(key []byte) cipher.AEAD {
	// Neither call can fail: a MAC is 32 bytes long, and the block cipher is AES.
	block, _ := aes.NewCipher(mac(key, "outflow cursors"))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}
