package coerce

import "github.com/outflow/outflow/internal/value/normalize"

func isDigit(c byte) bool { return c-'0' <= 9 }

// lastByte returns 0 for empty text.
func lastByte(s []byte) byte {
	if len(s) == 0 {
		return 0
	}
	return s[len(s)-1]
}

// atoi returns the value of at most 18 digits.
func atoi(digits []byte) (n int64) {
	for _, c := range digits {
		n = n*10 + int64(c-'0')
	}
	return n
}

func allZeros(digits []byte) bool {
	for _, c := range digits {
		if c != '0' {
			return false
		}
	}
	return true
}

func pow10(n int) int64 {
	power := int64(1)
	for range n {
		power *= 10
	}
	return power
}

// fold returns s as normalize.AppendFolded gives it. The result is valid until the next call.
func (p *Parser) fold(s []byte) []byte {
	p.folded = normalize.AppendFolded(p.folded[:0], s)
	return p.folded
}

// infinity returns Postgres's name for folded text that spells an infinity, or else "".
func infinity(s []byte) string {
	switch string(s) {
	case "infinity", "+infinity", "inf", "+inf", "∞", "+∞":
		return "Infinity"
	case "-infinity", "-inf", "-∞":
		return "-Infinity"
	}
	return ""
}
