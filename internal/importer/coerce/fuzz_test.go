package coerce

import (
	"errors"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// FuzzAppend checks that any cell gives one of the promised errors, or else text that
// reads back as itself.
func FuzzAppend(f *testing.F) {
	all, o := samples(), inZone(f, "Europe/Berlin")
	o.Dialect.Workbook = true
	for i, s := range all {
		for _, seed := range s.seeds {
			f.Add(uint8(i), uint8(0), seed, "")
		}
		f.Add(uint8(i), uint8(1), "420", `00000\-0000`)
		f.Add(uint8(i), uint8(7), "45355.5", `[$-409]d "of" mmm h:mm`)
	}
	f.Fuzz(func(t *testing.T, which, how uint8, text, format string) {
		ty := all[int(which)%len(all)].ty
		column := Column{Type: ty, Round: how&4 != 0}
		cell := tabular.Cell{Kind: tabular.Text + tabular.Kind(how&3), Text: []byte(text), Format: format}
		out, null, err := readFirst(column, o, []tabular.Cell{cell})
		require.Equal(t, text, string(cell.Text), "the cell is left as it was")
		if err != nil || null {
			_, refused := errors.AsType[ValueError](err)
			_, ambiguous := errors.AsType[*spec.Error](err)
			require.True(t, null != (refused || ambiguous), err)
			require.Empty(t, out)
			return
		}
		require.True(t, utf8.ValidString(out))
		require.NotContains(t, out, "\x00")
		again, _, err := readFirst(column, Options{Zone: o.Zone, DecimalSeparator: "."}, []tabular.Cell{textCell(out)})
		require.NoError(t, err, out)
		if !ty.family().isNumber() {
			require.Equal(t, out, again)
		}
	})
}
