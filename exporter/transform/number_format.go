package transform

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/bojanz/currency"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/strict"
)

// keepPlaces, as a number of decimal places, keeps as many as each value has.
const ownPlaces = -1

func numberFormat(c *call) Step {
	s := plainStyle(c.language())
	if c.has(1) || c.has(2) {
		point := c.character(1, s.point)
		if point == s.group {
			s.group = s.point
		}
		s.point = point
		s.zero = '0'
	}
	if c.has(2) {
		s.group = c.text(2, "")
		if utf8.RuneCountInString(s.group) > 1 || s.group == s.point {
			c.refuse(2, "must be empty, or one character other than the decimal separator %q", s.point)
		}
	}
	return s.step(c, 0, c.integer(0, ownPlaces, 0, maxPlaces))
}

func money(c *call) Step {
	code := strings.ToUpper(c.text(0, ""))
	minor, known := currency.GetDigits(code)
	if !known {
		c.refuse(0, "must be a current ISO 4217 code such as USD, not %q", strict.Truncate(code))
		return Step{}
	}
	formatter := currency.NewFormatter(currency.NewLocale(c.language().String()))
	formatter.MinDigits = 1
	formatter.MaxDigits = 1
	s := learnStyle(func(sample float64) string {
		amount, _ := currency.NewAmount(strconv.FormatFloat(sample, 'f', 1, 64), code)
		return formatter.Format(amount)
	})
	return s.step(c, 0, c.integer(1, int(minor), 0, maxPlaces))
}

func percent(c *call) Step {
	printer := message.NewPrinter(c.language())
	s := learnStyle(func(sample float64) string { return printer.Sprint(number.Percent(sample/100, number.Scale(1))) })
	return s.step(c, 2, c.integer(0, ownPlaces, 0, maxPlaces))
}

func plainStyle(tag language.Tag) style {
	printer := message.NewPrinter(tag)
	return learnStyle(func(sample float64) string { return printer.Sprint(number.Decimal(sample, number.Scale(1))) })
}

// numberStyle is how a locale writes numbers.
type style struct {
	positive, negative affixes
	point, group       string
	zero               rune
	// primaryGroup is the size of the digit group next to the point, and secondaryGroup the size
	// of the others. Numbers with fewer whole digits than minGroupedDigits are not grouped.
	lastGroup, otherGroups, groupFrom int
}

type affixes struct{ before, after string }

// inferStyle derives a style from sample numbers, which write must format with one decimal place.
// The locale libraries cannot be used directly, because they lose digits of long numbers and do
// not expose their patterns.
func learnStyle(write func(sample float64) string) style {
	const long, short = 1111111111.1, 1111.1
	digitRuns := regexp.MustCompile(`\p{Nd}+`)
	sample := write(long)
	runs := digitRuns.FindAllString(sample, -1)
	around := digitRuns.Split(sample, -1)
	negative := digitRuns.Split(write(-long), -1)
	n := len(runs)
	if n < 2 {
		return plainStyle(language.English)
	}
	one, _ := utf8.DecodeRuneInString(runs[0])
	s := style{
		positive: affixes{around[0], around[n]},
		negative: affixes{negative[0], negative[len(negative)-1]},
		point:    around[n-1], zero: one - 1, lastGroup: 3, otherGroups: 3,
	}
	if n > 3 {
		s.group, s.lastGroup, s.otherGroups = around[1], utf8.RuneCountInString(runs[n-2]), utf8.RuneCountInString(runs[n-3])
		if len(digitRuns.FindAllString(write(short), -1)) == 2 {
			s.groupFrom = 5
		}
	}
	return s
}

// step returns a Step that multiplies numbers by 10^shift and writes them in this style.
func (s style) step(c *call, shift, places int) Step {
	var rounded digits
	return numberStep(c, exporter.Type{Kind: exporter.Text}, func(buf []byte, d digits) ([]byte, error) {
		if !d.finite() {
			return append(buf, d...), nil
		}
		keep := places
		if keep == ownPlaces {
			_, _, fraction := d.split()
			keep = max(len(fraction)-shift, 0)
		}
		rounded = d.round(rounded, shift, keep, halfAway)
		return s.append(buf, rounded), nil
	})
}

func (s *style) append(dst []byte, d digits) []byte {
	negative, whole, fraction := d.split()
	around := s.positive
	if negative {
		around = s.negative
	}
	dst = append(dst, around.before...)
	for i, digit := range whole {
		if ahead := len(whole) - i - s.lastGroup; i > 0 && ahead >= 0 && ahead%s.otherGroups == 0 && len(whole) >= s.groupFrom {
			dst = append(dst, s.group...)
		}
		dst = utf8.AppendRune(dst, s.zero+rune(digit-'0'))
	}
	if len(fraction) > 0 {
		dst = append(dst, s.point...)
	}
	for _, digit := range fraction {
		dst = utf8.AppendRune(dst, s.zero+rune(digit-'0'))
	}
	return append(dst, around.after...)
}
