package transform_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
)

func TestNumberFunctions(t *testing.T) {
	t.Parallel()
	nines := strings.Repeat("9", 500)
	check(t, []example{
		{`round [2]`, decimal("-2.345"), "decimal -2.35"},
		{`round [2]`, exporter.Float64Value(1.005), "decimal 1.01"},
		{`round [2]`, exporter.Float32Value(2.675), "decimal 2.68"},
		{`round [2]`, decimal("-0.004"), "decimal 0.00"},
		{`round [2]`, integer(5), "decimal 5.00"},
		{`round`, integer(5), "integer 5"},
		{`round`, decimal(nines + ".5"), "decimal 1" + strings.Repeat("0", 500)},
		{`round [-1]`, integer(math.MaxInt64), "decimal 9223372036854775810"},
		{`round [1]`, text(" +001.25e1 "), "decimal 12.5"},
		{`round`, text("-.5"), "decimal -1"},
		{`round`, decimal("NaN"), "decimal NaN"},
		{`round`, exporter.Float64Value(math.Inf(-1)), "decimal -Infinity"},
		{`round`, text("1,5"), "error: as a number"},
		{`round`, text("-"), "error: as a number"},
		{`round`, text("1e999999"), "error: as a number"},
		{`floor`, decimal("-1.01"), "decimal -2"},
		{`ceil [1]`, decimal("1.01"), "decimal 1.1"},
		{`abs`, integer(math.MinInt64), "decimal 9223372036854775808"},
		{`abs`, decimal("-Infinity"), "decimal Infinity"},
		{`abs`, exporter.Float64Value(-1.5), "float 1.5"},
		{`scale [0.01]`, integer(1999), "decimal 19.99"},
		{`scale [-1]`, decimal("0.0"), "decimal 0.0"},
		{`scale [10]`, decimal(nines), "decimal " + nines + "0"},
		{`scale [0]`, decimal("Infinity"), "decimal NaN"},
		{`scale [-2]`, decimal("Infinity"), "decimal -Infinity"},
		{`add ["0.2"]`, exporter.Float64Value(0.1), "decimal 0.3"},
		{`add [1]`, integer(math.MaxInt64), "decimal 9223372036854775808"},
		{`add [1]`, decimal("NaN"), "decimal NaN"},
		{`add [1]`, decimal(strings.Repeat(nines, 201)), "error: over the limit"},
		{`number_format`, decimal("-12345678901234567890.10"), "text -12,345,678,901,234,567,890.10"},
		{`number_format [2] @de`, decimal("1234.565"), "text 1.234,57"},
		{`number_format @en-IN`, integer(12345678), "text 1,23,45,678"},
		{`number_format @fa`, decimal("1234.5"), "text ۱٬۲۳۴٫۵"},
		{`number_format @de-DE`, decimal("1234.5"), "text 1.234,5"},
		{`number_format @pt-BR`, decimal("1234.5"), "text 1.234,5"},
		{`number_format @ru-RU`, decimal("1234.5"), "text 1\u00a0234,5"},
		{`number_format [1, ","]`, integer(1234), "text 1.234,0"},
		{`number_format [null, ".", ""] @de`, decimal("1234.5"), "text 1234.5"},
		{`money ["usd"]`, decimal("-1234.5"), "text -$1,234.50"},
		{`money ["EUR"] @de-DE`, decimal("1234.5"), "text 1.234,50\u00a0€"},
		{`money ["EUR"] @es`, decimal("1234.5"), "text 1234,50\u00a0€"},
		{`money ["JPY"]`, decimal("1234.5"), "text ¥1,235"},
		{`money ["KWD"]`, integer(1), "text KWD\u00a01.000"},
		{`money ["USD", 0]`, decimal("-0.4"), "text $0"},
		{`money ["USD"]`, decimal("NaN"), "text NaN"},
		{`percent`, decimal("0.125"), "text 12.5%"},
		{`percent`, integer(12), "text 1,200%"},
		{`percent [1] @de`, decimal("0.12345"), "text 12,3\u00a0%"},
		{`percent [0] @tr`, decimal("0.5"), "text %50"},
	})
}

func TestRoundingAgreesWithMathBigAndFitsItsType(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	power := func(n int) *big.Rat { r, _ := new(big.Rat).SetString(fmt.Sprint("1e", n)); return r }
	floor := func(r *big.Rat) *big.Rat { return new(big.Rat).SetInt(new(big.Int).Div(r.Num(), r.Denom())) }
	oracles := map[string]func(*big.Rat) *big.Rat{
		"round": func(r *big.Rat) *big.Rat { r.SetString(r.FloatString(0)); return r },
		"floor": floor,
		"ceil":  func(r *big.Rat) *big.Rat { return r.Neg(floor(r.Neg(r))) },
	}
	for range 1500 {
		written := []byte{"+-"[random.IntN(2)]}
		for range 1 + random.IntN(1<<random.IntN(7)) {
			written = append(written, "00145999"[random.IntN(8)])
		}
		input := exporter.Type{Kind: exporter.Decimal, Precision: len(written) - 1, Scale: random.IntN(len(written))}
		x, _ := new(big.Rat).SetString(fmt.Sprintf("%se-%d", written, input.Scale))
		places := random.IntN(13) - 5
		for name, oracle := range oracles {
			step, err := prepare(t, fmt.Sprintf("%s [%d]", name, places), input)
			require.NoError(t, err)
			got, err := step.Apply(decimal(x.FloatString(input.Scale)))
			require.NoError(t, err)
			want := oracle(new(big.Rat).Mul(x, power(places)))
			want.Quo(want, power(places))
			require.Equal(t, want.FloatString(max(places, 0)), got.String(), "%s(%s, %d)", name, x.FloatString(input.Scale), places)
			require.Equal(t, max(places, 0), step.Output.Scale)
			require.Negative(t, want.Abs(want).Cmp(power(step.Output.Precision-step.Output.Scale)), "%s in %+v", got, step.Output)
		}
	}
}
