package transform_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/bojanz/currency"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"
)

func TestLocalesAgreeWithTheirLibraries(t *testing.T) {
	t.Parallel()
	for tag := range strings.FieldsSeq("en en-IN de de-AT de-CH fr fr-CH es pt-BR pt-PT nl pl sv ru tr he ar ar-EG fa bn my ja zh-Hant vi") {
		printer, formatter := message.NewPrinter(language.MustParse(tag)), currency.NewFormatter(currency.NewLocale(tag))
		for _, x := range []float64{0.25, -12.75, 1234.25, -98765.25, 123456789012.75} {
			written := strconv.FormatFloat(x, 'f', 2, 64)
			amount, err := currency.NewAmount(written, "EUR")
			require.NoError(t, err)
			check(t, []example{
				{`number_format @` + tag, decimal(written), "text " + printer.Sprint(number.Decimal(x))},
				{`percent @` + tag, decimal(written), "text " + printer.Sprint(number.Percent(x))},
				{`money ["EUR"] @` + tag, decimal(written), "text " + formatter.Format(amount)},
			})
		}
	}
}
