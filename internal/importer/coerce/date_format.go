package coerce

import "strings"

// formatParts says which parts a date or time format displays.
type formatParts struct {
	year, day, clock bool
	// decimals counts the decimals of the seconds.
	decimals int
}

func (p formatParts) onlyClock() bool { return p.clock && !p.year && !p.day }

func parseFormatParts(format string) (s formatParts) {
	for i := 0; i < len(format); i++ {
		switch format[i] {
		case '\\', '_', '*':
			i++
		case '"':
			literal, _, _ := strings.Cut(format[i+1:], `"`)
			i += len(literal) + 1
		case '[':
			inside, _, _ := strings.Cut(format[i+1:], "]")
			s.clock = s.clock || strings.Trim(inside, "hmsHMS") == ""
			i += len(inside) + 1
		case '0':
			s.decimals++
		case 'y', 'Y':
			s.year = true
		case 'd', 'D':
			s.day = true
		case 'h', 'H', 's', 'S':
			s.clock = true
		}
	}
	return s
}
