package coerce

import (
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/value/numeral"
)

// token is a run of digits, a run of letters, or one other character.
type token struct {
	text []byte
	// afterSpace is true when a space comes before the token.
	afterSpace bool
}

func (t token) is(s string) bool { return string(t.text) == s }
func (t token) isNumber() bool   { return len(t.text) > 0 && isDigit(t.text[0]) }

// hasDigits reports whether the token is a number whose count of digits is in this range.
func (t token) hasDigits(minDigits, maxDigits int) bool {
	return t.isNumber() && len(t.text) >= minDigits && len(t.text) <= maxDigits
}

func (t token) value() int { return int(atoi(t.text)) }

type tokens []token

// at returns an empty token outside the list.
func (ts tokens) at(i int) token {
	if i < 0 || i >= len(ts) {
		return token{}
	}
	return ts[i]
}

func (t token) isPunctuation() bool { return t.is(".") || t.is(",") || t.is("/") || t.is("-") }

// isStrayPunctuation reports whether token i is punctuation that comes first or follows other punctuation,
// where a digit may have been meant. The point of an abbreviation does not count, nor one before a comma.
func (ts tokens) isStrayPunctuation(i int) bool {
	before := ts.at(i - 1)
	if before.is(".") && (ts[i].is(",") || !ts.at(i-2).isNumber()) {
		return false
	}
	return ts[i].isPunctuation() && (i == 0 || before.isPunctuation())
}

// maxTokens is more than any date or duration has.
const maxTokens = 48

// tokenize splits folded text. It returns nil for text that is too long to be a date. The result is valid
// until the next call.
func (p *Parser) tokenize(s []byte) tokens {
	out := p.tokens[:0]
	spaced := false
	for len(s) > 0 {
		if s[0] == ' ' {
			s = s[1:]
			spaced = true
			continue
		}
		if len(out) == maxTokens {
			return nil
		}
		size := numeral.CountDigits(s)
		if size == 0 {
			size = wordSize(s)
		}
		out = append(out, token{s[:size], spaced})
		s = s[size:]
		spaced = false
	}
	p.tokens = out
	return out
}

func wordSize(s []byte) (size int) {
	for size < len(s) {
		r, n := utf8.DecodeRune(s[size:])
		if !unicode.IsLetter(r) {
			if size == 0 {
				return n
			}
			break
		}
		size += n
	}
	return size
}
