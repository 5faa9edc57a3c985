package xlsx

import (
	"github.com/cockroachdb/apd/v3"

	"github.com/outflow/outflow/exporter"
)

// value returns what the column shows in one row of a batch.
func (c *column) value(batch *exporter.Batch, row int) exporter.Value {
	v := batch.Value(row, c.source)
	if c.Style.Approximate {
		return approximate(v)
	}
	return v
}

// approximate rounds a long number to the 15 significant digits of a cell. The result is
// a float, which is shown in the general format. A short number keeps its scale, and
// any other value is returned unchanged.
func approximate(v exporter.Value) exporter.Value {
	if v.Kind() != exporter.Decimal && v.Kind() != exporter.Int || !v.IsFinite() {
		return v
	}
	if countDigits(v.String()) <= maxDigits {
		return v
	}
	return roundToCell(v)
}

// roundToCell returns a finite number as a float of 15 significant digits, or unchanged if no cell holds that.
func roundToCell(v exporter.Value) exporter.Value {
	// Rounding in decimal first avoids the double rounding of a detour through binary.
	rounded, _, err := apd.BaseContext.WithPrecision(maxDigits).NewFromString(v.String())
	if err != nil {
		return v
	}
	number, err := rounded.Float64()
	underflowed := number == 0 && !rounded.IsZero()
	if err != nil || underflowed || !floatFitsCell(number) {
		return v
	}
	return exporter.Float64Value(number)
}

func countDigits(number string) int {
	count := 0
	for _, b := range []byte(number) {
		if b >= '0' && b <= '9' {
			count++
		}
	}
	return count
}
