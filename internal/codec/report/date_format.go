package report

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

func isDateCode(t token) bool { return t.code != "" && strings.Contains("ymdhs", t.code[:1]) }

// unpaddedHour is a code that Go's layouts have no spelling for.
const unpaddedHour = "h"

// parseDateFormat replaces each code with its layout in package time. It returns nil for a code
// that it does not know, such as elapsed hours or another language's month names.
func parseDateFormat(tokens []token) *numberFormat {
	layouts := map[string]string{
		"y": "06", "yy": "06", "yyy": "2006", "yyyy": "2006",
		"m": "1", "mm": "01", "mmm": "Jan", "mmmm": "January",
		"d": "2", "dd": "02", "ddd": "Mon", "dddd": "Monday",
		"h": unpaddedHour, "hh": "15", "am/pm": "PM",
		"s": "5", "ss": "05", "ss.0": "05.0", "ss.00": "05.00", "ss.000": "05.000",
	}
	if slices.Contains(tokens, token{code: "am/pm"}) {
		layouts["h"] = "3"
		layouts["hh"] = "03"
	}
	var f numberFormat
	for i, t := range tokens {
		layout, known := layouts[t.code]
		if !known && t.code != "" {
			return nil
		}
		if (t.code == "m" || t.code == "mm") && meansMinutes(tokens, i) {
			layout = strings.Replace(layout, "1", "4", 1)
		}
		f.date = append(f.date, token{code: layout, text: t.text})
	}
	return &f
}

// meansMinutes reports whether the code at index follows hours or precedes seconds.
func meansMinutes(tokens []token, index int) bool {
	for _, t := range slices.Backward(tokens[:index]) {
		if strings.HasPrefix(t.code, "h") {
			return true
		}
		if t.code != "" {
			break
		}
	}
	after := tokens[index+1:]
	next := slices.IndexFunc(after, isDateCode)
	return next >= 0 && after[next].code[0] == 's'
}

func (f *numberFormat) appendTime(dst []byte, at time.Time) []byte {
	for _, t := range f.date {
		switch t.code {
		case "":
			dst = append(dst, t.text...)
		case unpaddedHour:
			dst = strconv.AppendInt(dst, int64(at.Hour()), 10)
		default:
			dst = at.AppendFormat(dst, t.code)
		}
	}
	return dst
}
