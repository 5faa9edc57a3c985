package coerce

import (
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/value/numeral"
)

// token is a run of digits, a run of letters, or one other character.
type token struct {
	text []byte
	// spaced says that a space comes before it.
	spaced bool
}

func (t token) is(s string) bool { return string(t.text) == s }
func (t token) isNumber() bool   { return len(t.text) > 0 && isDigit(t.text[0]) }

// hasDigits says that it is a number of least to most digits.
func (t token) hasDigits(least, most int) bool {
	return t.isNumber() && len(t.text) >= least && len(t.text) <= most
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

func (t token) isMark() bool { return t.is(".") || t.is(",") || t.is("/") || t.is("-") }

// isStrayMark finds a mark that comes first or after another, where a digit may have been
// meant. The point of an abbreviation does not count, nor one before a comma.
func (ts tokens) isStrayMark(i int) bool {
	before := ts.at(i - 1)
	if before.is(".") && (ts[i].is(",") || !ts.at(i-2).isNumber()) {
		return false
	}
	return ts[i].isMark() && (i == 0 || before.isMark())
}

// maxTokens is more than any date or duration has.
const maxTokens = 48

// tokenize splits folded text, and gives nothing for text that is too long to be a date.
// The result is valid until the next call.
func (p *Parser) tokenize(s []byte) tokens {
	out, spaced := p.tokens[:0], false
	for len(s) > 0 {
		if s[0] == ' ' {
			s, spaced = s[1:], true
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
		s, spaced = s[size:], false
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

const maxOffsetHours = 15

// cutClock finds a time of day with its offset, and returns the tokens around it.
func cutClock(ts tokens) (c clock, rest tokens, found bool, err error) {
	for start, t := range ts {
		if !t.isNumber() {
			continue
		}
		end, face := scanFace(ts, start)
		if end == start {
			continue
		}
		if half, size := meridiem(ts, end); size > 0 {
			face.half = half
			end += size
		} else if half, size := meridiem(ts, start-1); size == 1 {
			face.half = half
			start--
		}
		if ts.at(end).is("uhr") || ts.at(end).is("h") {
			end++
		}
		if c, err = face.clock(); err != nil {
			return c, nil, true, err
		}
		if end, err = c.scanOffset(ts, end); err != nil {
			return c, nil, true, err
		}
		if ts.at(start - 1).is("t") {
			start--
		}
		return c, slices.Delete(ts, start, end), true, nil
	}
	return c, ts, false, nil
}

// face is a time of day as it is written.
type face struct {
	hour, minute, second int
	fraction             []byte
	// half is 'a' or 'p' on a 12-hour clock.
	half byte
}

// scanFace reads 14:30, 14:30:00.5, 14h30, 14時30分, T143000, or the hour of 2 pm.
// If there is none at i, end is i.
func scanFace(ts tokens, i int) (end int, f face) {
	t, next := ts[i], ts.at(i+1)
	_, halfSize := meridiem(ts, i+1)
	hasSeconds := false
	switch {
	case ts.at(i-1).is("t") && (t.hasDigits(4, 4) || t.hasDigits(6, 6)):
		end, f.hour, f.minute = i+1, pair(t.text, 0), pair(t.text, 2)
		hasSeconds = len(t.text) == 6
		if hasSeconds {
			f.second = pair(t.text, 4)
		}
	case !t.hasDigits(1, 2):
		return i, f
	case (next.is(":") || next.is("h")) && ts.at(i+2).hasDigits(2, 2):
		end, f.hour, f.minute = i+3, t.value(), ts[i+2].value()
		hasSeconds = ts.at(end).is(":") && ts.at(end+1).hasDigits(2, 2)
		if hasSeconds {
			end, f.second = end+2, ts[end+1].value()
		}
	case next.is("時"), next.is("时"):
		end, f.hour = i+2, t.value()
		if ts.at(end).hasDigits(1, 2) && ts.at(end+1).is("分") {
			end, f.minute = end+2, ts[end].value()
		}
		if ts.at(end).hasDigits(1, 2) && ts.at(end+1).is("秒") {
			end, f.second = end+2, ts[end].value()
		}
	case halfSize > 0 && (i == 0 || t.spaced) && !ts.at(i+1+halfSize).isNumber():
		end, f.hour = i+1, t.value()
	default:
		return i, f
	}
	if mark, digits := ts.at(end), ts.at(end+1); hasSeconds && (mark.is(".") || mark.is(",")) && digits.isNumber() && !digits.spaced {
		end += 2
		f.fraction = digits.text
	}
	return end, f
}

// meridiem reads AM or PM at i, and returns how many tokens it takes.
func meridiem(ts tokens, i int) (half byte, size int) {
	switch t := ts.at(i); {
	case t.is("am"), t.is("午前"), t.is("上午"), t.is("오전"):
		return 'a', 1
	case t.is("pm"), t.is("午後"), t.is("下午"), t.is("오후"):
		return 'p', 1
	case (t.is("a") || t.is("p")) && ts.at(i+1).is(".") && ts.at(i+2).is("m"):
		if ts.at(i + 3).is(".") {
			return t.text[0], 4
		}
		return t.text[0], 3
	}
	return 0, 0
}

func (f face) clock() (c clock, err error) {
	const errNoSuchTime Refusal = "no such time of day"
	if f.half != 0 {
		if f.hour > 12 || f.hour == 0 && f.half == 'p' {
			return c, errNoSuchTime
		}
		f.hour %= 12
		if f.half == 'p' {
			f.hour += 12
		}
	}
	c.micros, c.beyond = fractionOf(f.fraction)
	c.micros += int64(f.hour*3600+f.minute*60+f.second) * microsPerSecond
	if f.minute > 59 || f.second > 59 || c.micros > microsPerDay || c.micros == microsPerDay && c.beyond != nothing {
		return c, errNoSuchTime
	}
	return c, nil
}

// scanOffset reads Z, UTC, +01, +0100, +01:00:30 or GMT+1 at i, if one is there.
func (c *clock) scanOffset(ts tokens, i int) (end int, err error) {
	const errOffset Refusal = "not a valid offset from UTC; write it as +01:00"
	switch t := ts.at(i); {
	case t.is("z"):
		c.hasOffset = true
		return i + 1, nil
	case t.is("utc"), t.is("gmt"):
		c.hasOffset = true
		i++
	case isZoneName(t.text):
		return 0, Refusal("names its time zone by letters, which can mean several; write the offset, such as +01:00")
	}
	sign, number := ts.at(i), ts.at(i+1)
	if !sign.is("+") && !sign.is("-") || number.spaced {
		return i, nil
	}
	var parts [3]int
	i += 2
	switch {
	case number.hasDigits(4, 4):
		parts[0], parts[1] = pair(number.text, 0), pair(number.text, 2)
	case number.hasDigits(1, 2):
		parts[0] = number.value()
		for n := 1; n < len(parts) && ts.at(i).is(":") && ts.at(i+1).hasDigits(2, 2); n++ {
			parts[n] = ts[i+1].value()
			i += 2
		}
	default:
		return 0, errOffset
	}
	if parts[0] > maxOffsetHours || parts[1] > 59 || parts[2] > 59 {
		return 0, errOffset
	}
	c.offset, c.hasOffset = parts[0]*3600+parts[1]*60+parts[2], true
	if sign.is("-") {
		c.offset = -c.offset
	}
	// JavaScript and Go follow the offset with the zone's name, which adds nothing.
	switch t := ts.at(i); {
	case t.is("(") && ts[len(ts)-1].is(")") && !slices.ContainsFunc(ts[i:], token.isNumber):
		return len(ts), nil
	case isZoneName(t.text), t.is("utc") && c.offset == 0:
		return i + 1, nil
	}
	return i, nil
}

func isZoneName(s []byte) bool {
	switch string(s) {
	case "est", "edt", "cst", "cdt", "mst", "mdt", "pst", "pdt", "et", "ct", "mt", "pt", "cet", "cest", "mez", "mesz",
		"eet", "eest", "wet", "west", "bst", "ist", "msk", "jst", "kst", "sgt", "hkt", "aest", "aedt", "nzst", "nzdt":
		return true
	}
	return false
}
