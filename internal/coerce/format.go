package coerce

import (
	"bytes"
	"strings"
)

// place stands for a digit in a pattern. No format can hold it, as XML cannot.
const place = 0

// zeroPattern returns the pattern of a number format that pads with zeros, such as
// 00000\-0000, and nil for any other.
func zeroPattern(format string) []byte {
	if strings.Count(format, "0") < 2 {
		return nil
	}
	var pattern []byte
	for i := 0; i < len(format) && format[i] != ';'; i++ {
		switch c, rest := format[i], format[i+1:]; {
		case c == '0':
			pattern = append(pattern, place)
		case c == '\\' && rest != "":
			pattern = append(pattern, rest[0])
			i++
		case c == '"':
			literal, _, _ := strings.Cut(rest, `"`)
			pattern = append(pattern, literal...)
			i += len(literal) + 1
		case c == '[' && strings.HasPrefix(rest, "$-"):
			locale, _, _ := strings.Cut(rest, "]")
			i += len(locale) + 1
		case c == '_':
			i++
		case strings.IndexByte(" -+()", c) >= 0, c >= 0x80:
			pattern = append(pattern, c)
		default:
			return nil
		}
	}
	if bytes.Count(pattern, []byte{place}) < 2 || checkText(bytes.ReplaceAll(pattern, []byte{place}, []byte("0"))) != nil {
		return nil
	}
	return pattern
}

// appendPadded fills a pattern from the right. Its first place takes any extra digits.
func appendPadded(dst, digits, pattern []byte) []byte {
	places := bytes.Count(pattern, []byte{place})
	for _, c := range pattern {
		if c != place {
			dst = append(dst, c)
			continue
		}
		places--
		if n := len(digits) - places; n > 0 {
			dst, digits = append(dst, digits[:n]...), digits[n:]
		} else {
			dst = append(dst, '0')
		}
	}
	return dst
}

// shows is what a date or time format displays.
type shows struct{ year, day, clock bool }

func (s shows) onlyClock() bool { return s.clock && !s.year && !s.day }

func showsOf(format string) (s shows) {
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
