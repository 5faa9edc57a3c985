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
const keepPlaces = -1

func numberFormat(c *callArgs) Step {
	s := plainStyle(c.language())
	if c.has(1) || c.has(2) {
		point := c.character(1, s.decimalSeparator)
		if point == s.groupSeparator {
			s.groupSeparator = s.decimalSeparator
		}
		s.decimalSeparator = point
		s.zero = '0'
	}
	if c.has(2) {
		s.groupSeparator = c.text(2, "")
		if utf8.RuneCountInString(s.groupSeparator) > 1 || s.groupSeparator == s.decimalSeparator {
			c.reject(2, "must be empty, or one character other than the decimal separator %q", s.decimalSeparator)
		}
	}
	return s.step(c, 0, c.integer(0, keepPlaces, 0, maxPlaces))
}

func money(c *callArgs) Step {
	code := strings.ToUpper(c.text(0, ""))
	minorDigits, known := currency.GetDigits(code)
	if !known {
		c.reject(0, "must be a current ISO 4217 code such as USD, not %q", strict.Truncate(code))
		return Step{}
	}
	formatter := currency.NewFormatter(currency.NewLocale(c.language().String()))
	formatter.MinDigits = 1
	formatter.MaxDigits = 1
	s := inferStyle(func(sample float64) string {
		amount, _ := currency.NewAmount(strconv.FormatFloat(sample, 'f', 1, 64), code)
		return formatter.Format(amount)
	})
	return s.step(c, 0, c.integer(1, int(minorDigits), 0, maxPlaces))
}

func percent(c *callArgs) Step {
	printer := message.NewPrinter(c.language())
	s := inferStyle(func(sample float64) string { return printer.Sprint(number.Percent(sample/100, number.Scale(1))) })
	return s.step(c, 2, c.integer(0, keepPlaces, 0, maxPlaces))
}

func plainStyle(tag language.Tag) numberStyle {
	printer := message.NewPrinter(tag)
	return inferStyle(func(sample float64) string { return printer.Sprint(number.Decimal(sample, number.Scale(1))) })
}

// numberStyle is how a locale writes numbers.
type numberStyle struct {
	positive, negative               affixes
	decimalSeparator, groupSeparator string
	zero                             rune
	// primaryGroup is the size of the digit group next to the point, and secondaryGroup the size
	// of the others. Numbers with fewer whole digits than minGroupedDigits are not grouped.
	primaryGroup, secondaryGroup, minGroupedDigits int
}

type affixes struct{ before, after string }

// inferStyle derives a style from sample numbers, which write must format with one decimal place.
// The locale libraries cannot be used directly, because they lose digits of long numbers and do
// not expose their patterns.
func inferStyle(write func(sample float64) string) numberStyle {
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
	s := numberStyle{
		positive:         affixes{around[0], around[n]},
		negative:         affixes{negative[0], negative[len(negative)-1]},
		decimalSeparator: around[n-1],
		zero:             one - 1,
		primaryGroup:     3,
		secondaryGroup:   3,
	}
	if n > 3 {
		s.groupSeparator = around[1]
		s.primaryGroup = utf8.RuneCountInString(runs[n-2])
		s.secondaryGroup = utf8.RuneCountInString(runs[n-3])
		if len(digitRuns.FindAllString(write(short), -1)) == 2 {
			s.minGroupedDigits = 5
		}
	}
	return s
}

// step returns a Step that multiplies numbers by 10^shift and writes them in this style.
func (s numberStyle) step(c *callArgs, shift, places int) Step {
	var rounded decimalText
	return numberStep(c, exporter.Type{Kind: exporter.Text}, func(buf []byte, d decimalText) ([]byte, error) {
		if !d.finite() {
			return append(buf, d...), nil
		}
		keep := places
		if keep == keepPlaces {
			_, _, fraction := d.split()
			keep = max(len(fraction)-shift, 0)
		}
		rounded = d.round(rounded, shift, keep, halfAwayFromZero)
		return s.append(buf, rounded), nil
	})
}

func (s *numberStyle) append(dst []byte, d decimalText) []byte {
	negative, whole, fraction := d.split()
	around := s.positive
	if negative {
		around = s.negative
	}
	dst = append(dst, around.before...)
	for i, digit := range whole {
		if beforePrimaryGroup := len(whole) - i - s.primaryGroup; i > 0 && beforePrimaryGroup >= 0 && beforePrimaryGroup%s.secondaryGroup == 0 && len(whole) >= s.minGroupedDigits {
			dst = append(dst, s.groupSeparator...)
		}
		dst = utf8.AppendRune(dst, s.zero+rune(digit-'0'))
	}
	if len(fraction) > 0 {
		dst = append(dst, s.decimalSeparator...)
	}
	for _, digit := range fraction {
		dst = utf8.AppendRune(dst, s.zero+rune(digit-'0'))
	}
	return append(dst, around.after...)
}
