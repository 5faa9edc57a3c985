package numeral

import (
	"regexp"
	"strings"

	"github.com/cockroachdb/apd/v3"
)

const maxDigits = 10_000

// The exponent is short, so that a value cannot grow far beyond what was sent.
var decimalPattern = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$`)

// ParseDecimal reads a number such as -1234.50 or 1.5e3. It returns the number without an
// exponent and with all of its digits.
func ParseDecimal(text string) (string, bool) {
	text = strings.TrimSpace(text)
	if len(text) > maxDigits || !decimalPattern.MatchString(text) {
		return "", false
	}
	d, _, err := apd.NewFromString(text)
	if err != nil {
		return "", false
	}
	return d.Text('f'), true
}
