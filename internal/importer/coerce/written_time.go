package coerce

import "slices"

const maxOffsetHours = 15

// cutClock finds a time of day with its offset, and returns the tokens around it.
func cutClock(ts tokens) (c clock, rest tokens, found bool, err error) {
	for start, t := range ts {
		if !t.isNumber() {
			continue
		}
		end, written := scanWrittenTime(ts, start)
		if end == start {
			continue
		}
		if amOrPM, size := scanAMPM(ts, end); size > 0 {
			written.amOrPM = amOrPM
			end += size
		} else if amOrPM, size := scanAMPM(ts, start-1); size == 1 {
			written.amOrPM = amOrPM
			start--
		}
		if ts.at(end).is("uhr") || ts.at(end).is("h") {
			end++
		}
		if c, err = written.clock(); err != nil {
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

// writtenTime is a time of day as it was typed.
type writtenTime struct {
	hour, minute, second int
	fraction             []byte
	// amOrPM is 'a' or 'p' on a 12-hour clock, and otherwise 0.
	amOrPM byte
}

// scanWrittenTime reads 14:30, 14:30:00.5, 14h30, 14時30分, T143000, or the hour of 2 pm.
// If there is none at i, end is i.
func scanWrittenTime(ts tokens, i int) (end int, f writtenTime) {
	t := ts[i]
	next := ts.at(i + 1)
	_, amPMSize := scanAMPM(ts, i+1)
	hasSeconds := false
	switch {
	case ts.at(i-1).is("t") && (t.hasDigits(4, 4) || t.hasDigits(6, 6)):
		end = i + 1
		f.hour = twoDigits(t.text, 0)
		f.minute = twoDigits(t.text, 2)
		hasSeconds = len(t.text) == 6
		if hasSeconds {
			f.second = twoDigits(t.text, 4)
		}
	case !t.hasDigits(1, 2):
		return i, f
	case (next.is(":") || next.is("h")) && ts.at(i+2).hasDigits(2, 2):
		end = i + 3
		f.hour = t.value()
		f.minute = ts[i+2].value()
		hasSeconds = ts.at(end).is(":") && ts.at(end+1).hasDigits(2, 2)
		if hasSeconds {
			f.second = ts[end+1].value()
			end += 2
		}
	case next.is("時"), next.is("时"):
		end = i + 2
		f.hour = t.value()
		if ts.at(end).hasDigits(1, 2) && ts.at(end+1).is("分") {
			f.minute = ts[end].value()
			end += 2
		}
		if ts.at(end).hasDigits(1, 2) && ts.at(end+1).is("秒") {
			f.second = ts[end].value()
			end += 2
		}
	case amPMSize > 0 && (i == 0 || t.afterSpace) && !ts.at(i+1+amPMSize).isNumber():
		end = i + 1
		f.hour = t.value()
	default:
		return i, f
	}
	mark := ts.at(end)
	digits := ts.at(end + 1)
	if hasSeconds && (mark.is(".") || mark.is(",")) && digits.isNumber() && !digits.afterSpace {
		end += 2
		f.fraction = digits.text
	}
	return end, f
}

// scanAMPM reads AM or PM at i, and returns how many tokens it takes.
func scanAMPM(ts tokens, i int) (amOrPM byte, size int) {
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

func (t writtenTime) clock() (c clock, err error) {
	const errNoSuchTime ValueError = "no such time of day"
	if t.amOrPM != 0 {
		if t.hour > 12 || t.hour == 0 && t.amOrPM == 'p' {
			return c, errNoSuchTime
		}
		t.hour %= 12
		if t.amOrPM == 'p' {
			t.hour += 12
		}
	}
	c.micros, c.subMicros = parseFraction(t.fraction)
	c.micros += int64(t.hour*3600+t.minute*60+t.second) * microsPerSecond
	if t.minute > 59 || t.second > 59 || c.micros > microsPerDay || c.micros == microsPerDay && c.subMicros != noRemainder {
		return c, errNoSuchTime
	}
	return c, nil
}

// scanOffset reads Z, UTC, +01, +0100, +01:00:30 or GMT+1 at i, if one is there.
func (c *clock) scanOffset(ts tokens, i int) (end int, err error) {
	const errOffset ValueError = "not a valid offset from UTC; write it as +01:00"
	switch t := ts.at(i); {
	case t.is("z"):
		c.hasOffset = true
		return i + 1, nil
	case t.is("utc"), t.is("gmt"):
		c.hasOffset = true
		i++
	case isZoneName(t.text):
		return 0, ValueError("names its time zone by letters, which can mean several; write the offset, such as +01:00")
	}
	sign := ts.at(i)
	number := ts.at(i + 1)
	if !sign.is("+") && !sign.is("-") || number.afterSpace {
		return i, nil
	}
	var parts [3]int
	i += 2
	switch {
	case number.hasDigits(4, 4):
		parts[0] = twoDigits(number.text, 0)
		parts[1] = twoDigits(number.text, 2)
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
	c.offset = parts[0]*3600 + parts[1]*60 + parts[2]
	c.hasOffset = true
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
