package numeral

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/value/normalize"
)

const rejected = ""

func TestDecimalsKeepEveryDigit(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		" +007.50 ": "7.50", "-.5": "-0.5", "1.5E3": "1500", "1e-3": "0.001",
		"": rejected, "-": rejected, "NaN": rejected, "1,5": rejected, "$1": rejected, "1e9999": rejected,
	} {
		got, ok := ParseDecimal(text)
		assert.Equal(t, want, got, text)
		assert.Equal(t, want != rejected, ok, text)
	}
}

func TestAFormattedNumberHasAValueForEachSeparatorThatFits(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ text, withPoint, withComma string }{
		{"$1,234.50", "1234.50", rejected},
		{"1.234,50\u00a0€", rejected, "1234.50"},
		{"$1,234", "1234", "1.234"},
		{"($5.00)", "-5.00", rejected},
		{"\u22121’234.5 CHF", "-1234.5", rejected},
		{"₹12,34,567", "1234567", rejected},
		{"12,-", rejected, "12"},
		{"1.5E+03", "1500", rejected},
		{"5%", rejected, rejected},
		{"5¢", rejected, rejected},
		{"$5 €", rejected, rejected},
		{"1,23,4", rejected, rejected},
	} {
		n, ok := Scan(normalize.AppendFolded(nil, []byte(c.text)))
		for separator, want := range map[byte]string{'.': c.withPoint, ',': c.withComma} {
			got := rejected
			if ok && n.WellFormed(separator) {
				got = string(n.Decimal(nil, separator).AppendPlain(nil))
			}
			assert.Equal(t, want, got, "%s with %c", c.text, separator)
		}
	}
}
