package numeral

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAnAmountIsReadAsExportsShowIt(t *testing.T) {
	t.Parallel()
	type currency struct {
		Decimals int32
		Sample   string
	}
	const refused = ""
	for currency, amounts := range map[currency]map[string]string{
		{Decimals: 2, Sample: "$1.00"}: {
			"200.5": "200.5", "1.234": "1.234", "$1,234.50": "1234.50", "-$0.01": "-0.01", "($3.00)": "-3.00", "$1,234": "1234",
			"$1,234,567": "1234567", "1,234": "1234", "1.234,50 €": "1234.50", "1.234 €": "1234", "₹12,34,567.00": "1234567.00",
			"$1.234": refused, "1,234 €": refused, "5k": refused, "much": refused, "$1 or 2": refused, "$.50": refused,
		},
		{Decimals: 2, Sample: "1,00 лв."}:   {"12,34 лв.": "12.34", "-1\u202f234,56 лв.": "-1234.56"},
		{Decimals: 0, Sample: "1 kr"}:       {"1.234 kr": "1234", "1.234.567 kr": "1234567"},
		{Decimals: 0, Sample: "$ 1"}:        {"$ 1.234": "1234"},
		{Decimals: 3, Sample: "د.ك. 1.000"}: {"د.ك. 12.340": "12.340", "د.ك. 1,234.560-": "-1234.560"},
	} {
		for text, want := range amounts {
			got, ok := ParseAmount(text, currency.Decimals, currency.Sample)
			assert.Equal(t, want, got, text)
			assert.Equal(t, want != refused, ok, text)
		}
	}
}
