package numeral

import (
	"regexp"
	"strings"
	"unicode"
)

// amountParts matches the text before an amount, its whole part with any group separators,
// its last point or comma with the digits after it, and the text after the amount.
var amountParts = regexp.MustCompile(`^(\D*)(\d+(?:[.,'’\p{Zs}]\d{2,4})*?)(?:([.,])(\d+))?(\D*)$`)

// ParseAmount reads a plain number, or an amount as exports show it, such as $1,234.50 or
// 1.234,50 €. The currency has the given number of decimals, and sample is any amount in it.
// Postgres cannot do this job, because it would read 200.5 as 2005 in some locales.
func ParseAmount(text string, decimals int32, sample string) (number string, ok bool) {
	if number, ok := ParseDecimal(text); ok {
		return number, true
	}
	parts := amountParts.FindStringSubmatch(text)
	if parts == nil {
		return "", false
	}
	prefix := parts[1]
	whole := parts[2]
	separator := parts[3]
	fraction := parts[4]
	suffix := parts[5]
	isForeign := func(r rune) bool {
		return !unicode.In(r, unicode.Sc, unicode.Zs) && !strings.ContainsRune("+-()"+sample, r)
	}
	bareFraction := strings.TrimRight(prefix, ".,") != prefix && !strings.Contains(sample, strings.TrimLeft(prefix, "-("))
	if strings.ContainsFunc(prefix+suffix, isForeign) || bareFraction {
		return "", false
	}

	// Three digits after a point or comma can be a group or decimals. The currency's usual
	// spelling decides, and an amount such as $1.234, which fits neither, is rejected.
	isGroup := separator != "" && strings.Contains(whole, separator)
	if len(fraction) == 3 && decimals != 3 && !strings.ContainsAny(whole, ".,") {
		isGroup = decimals == 0 || (separator == ",") == (strings.Trim(suffix, "-) ") == "")
		if !isGroup {
			return "", false
		}
	}
	if isGroup {
		whole += fraction
		fraction = ""
	}
	number = strings.Join(strings.FieldsFunc(whole, func(r rune) bool { return !unicode.IsDigit(r) }), "") + "." + fraction
	if strings.ContainsAny(prefix+suffix, "-(") {
		number = "-" + number
	}
	return ParseDecimal(number)
}
