package coerce

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/value/boolean"
)

func (p *Parser) appendBool(dst, s []byte) ([]byte, error) {
	if string(s) == "true" || string(s) == "false" {
		return append(dst, s...), nil
	}
	if value, ok := boolean.Parse(string(p.fold(s)), boolean.Spreadsheet); ok {
		return strconv.AppendBool(dst, value), nil
	}
	return nil, ValueError("not true or false; write true, false, yes, no, 1 or 0")
}

func isHex(c byte) bool { return isDigit(c) || (c|0x20)-'a' <= 'f'-'a' }

// appendUUID takes 32 digits with all of the usual hyphens or none, bare, in braces or as a URN.
func appendUUID(dst, s []byte) ([]byte, error) {
	const urn = "urn:uuid:"
	switch {
	case len(s) > 2 && s[0] == '{' && s[len(s)-1] == '}':
		s = s[1 : len(s)-1]
	case len(s) == len(urn)+36 && bytes.EqualFold(s[:len(urn)], []byte(urn)):
		s = s[len(urn):]
	}
	digits := 0
	for _, c := range s {
		digits += int(hexDigits[c])
	}
	if digits != 32 || len(s) != 32 && (len(s) != 36 || s[8] != '-' || s[13] != '-' || s[18] != '-' || s[23] != '-') {
		return nil, ValueError("not a UUID")
	}
	return append(dst, s...), nil
}

// hexDigits is 1 for each hex digit. A table spares random digits a branch each.
var hexDigits = func() (table [256]uint8) {
	for c := range table {
		if isHex(byte(c)) {
			table[c] = 1
		}
	}
	return table
}()

func appendBytea(dst, s []byte) ([]byte, error) {
	const errBytes ValueError = `neither base64 nor hex that starts with \x`
	if digits, found := bytes.CutPrefix(s, []byte(`\x`)); found {
		for _, c := range digits {
			if !isHex(c) {
				return nil, errBytes
			}
		}
		if len(digits)%2 != 0 {
			return nil, errBytes
		}
		return append(dst, s...), nil
	}
	raw, err := base64.StdEncoding.Strict().AppendDecode(nil, s)
	if err != nil {
		return nil, errBytes
	}
	return hex.AppendEncode(append(dst, `\x`...), raw), nil
}

func appendJSON(dst []byte, f *field, s []byte) ([]byte, error) {
	if !json.Valid(s) || !utf8.Valid(s) {
		return nil, ValueError("not valid JSON")
	}
	if f.Type.Name == "jsonb" {
		if err := checkJSONB(s); err != nil {
			return nil, err
		}
	}
	return append(dst, s...), nil
}

// checkJSONB takes valid JSON, and rejects the strings and numbers that Postgres cannot store as text and
// numeric.
func checkJSONB(s []byte) error {
	for len(s) > 0 {
		size := 1
		switch {
		case s[0] == '"':
			size = stringSize(s)
			if err := checkEscapes(s[:size]); err != nil {
				return err
			}
		case isDigit(s[0]):
			size = len(s) - len(bytes.TrimLeft(s, "0123456789.eE+-"))
			if !fitsNumeric(s[:size]) {
				return ValueError("has a JSON number with more digits than Postgres holds")
			}
		}
		s = s[size:]
	}
	return nil
}

// stringSize returns the size of the valid JSON string that s starts with.
func stringSize(s []byte) int {
	i := 1
	for ; s[i] != '"'; i++ {
		if s[i] == '\\' {
			i++
		}
	}
	return i + 1
}

func checkEscapes(s []byte) error {
	const size = len(`\u0000`)
	unit := func(s []byte) rune {
		if !bytes.HasPrefix(s, []byte(`\u`)) {
			return -1
		}
		n, _ := strconv.ParseUint(string(s[2:size]), 16, 16)
		return rune(n)
	}
	for {
		i := bytes.IndexByte(s, '\\')
		if i < 0 {
			return nil
		}
		switch r := unit(s[i:]); {
		case r == 0:
			return errNUL
		case !utf16.IsSurrogate(r):
			s = s[i+2:]
		case utf16.DecodeRune(r, unit(s[i+size:])) == utf8.RuneError:
			return ValueError("has a JSON escape that is half of a character")
		default:
			s = s[i+2*size:]
		}
	}
}

func fitsNumeric(s []byte) bool {
	exp := 0
	if i := bytes.IndexAny(s, "eE"); i >= 0 {
		var err error
		if exp, err = strconv.Atoi(string(s[i+1:])); err != nil || exp > maxWholeDigits || exp < -maxWholeDigits {
			return false
		}
		s = s[:i]
	}
	n, _ := scanPlain(s)
	return len(n.whole)+exp <= maxWholeDigits && len(n.fraction)-exp <= maxScale
}
