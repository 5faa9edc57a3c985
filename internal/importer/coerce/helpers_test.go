package coerce

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/zone"
)

func named(name string) Type            { return Type{Name: name, Modifier: -1} }
func sized(name string, mod int32) Type { return Type{Name: name, Modifier: mod} }
func chars(name string, n int32) Type   { return Type{Name: name, Modifier: n + modHeader} }
func listOf(item Type) Type             { return Type{Name: "_" + item.Name, Modifier: -1, Elem: &item} }
func enumOf(labels ...string) Type      { return Type{Name: "mood", Modifier: -1, EnumLabels: labels} }
func numericOf(precision, scale int32) Type {
	return sized("numeric", precision<<16|scale&0x7ff+modHeader)
}
func textCell(s string) tabular.Cell { return tabular.Cell{Kind: tabular.Text, Text: []byte(s)} }

func numberCell(s, format string) tabular.Cell {
	return tabular.Cell{Kind: tabular.Number, Text: []byte(s), Format: format}
}

func timeCell(s, format string) tabular.Cell {
	return tabular.Cell{Kind: tabular.Time, Text: []byte(s), Format: format}
}

func inZone(t testing.TB, name string) Options {
	location, err := zone.Load(name)
	require.Nil(t, err)
	return Options{Zone: location}
}

func delimitedBy(delimiter rune) Options {
	return Options{Dialect: tabular.Dialect{Delimiter: delimiter}}
}
func workbook(epoch1904 bool) Options {
	return Options{Dialect: tabular.Dialect{Workbook: true, Epoch1904: epoch1904}}
}

// readFirst reads a sheet's first cell as an importer would. Each list is a column.
func readFirst(c Column, o Options, columns ...[]tabular.Cell) (out string, null bool, err error) {
	if o.Zone == nil {
		o.Zone = time.UTC
	}
	all := make([]Column, len(columns))
	for i := range all {
		all[i] = c
	}
	p := New(all, o)
	const prefix = "before\t"
	got, null, err := p.Append([]byte(prefix), 0, columns[0][0])
	if errors.Is(err, ErrAmbiguous) {
		for i, cells := range columns {
			for _, cell := range cells {
				p.Observe(i, cell)
			}
		}
		p.Decide()
		got, null, err = p.Append(got, 0, columns[0][0])
	}
	return string(got[len(prefix):]), null, err
}

// expect checks the first cell. want is its text, "NULL", "!" and part of a ValueError, or "?" and part of
// the error that fails the import.
func expect(t *testing.T, want string, c Column, o Options, columns ...[]tabular.Cell) {
	t.Helper()
	out, null, err := readFirst(c, o, columns...)
	what := []any{"%q as %s", columns[0][0].Text, c.Type.Name}
	switch {
	case strings.HasPrefix(want, "!"):
		assert.ErrorAs(t, err, new(ValueError), what...)
		assert.ErrorContains(t, err, want[1:], what...)
		assert.Empty(t, out, what...)
	case strings.HasPrefix(want, "?"):
		assert.ErrorAs(t, err, new(*spec.Error), what...)
		assert.ErrorContains(t, err, want[1:], what...)
	case want == "NULL":
		assert.True(t, null && err == nil, what...)
	case assert.NoError(t, err, what...):
		assert.False(t, null, what...)
		assert.Equal(t, want, out, what...)
	}
}

// cases are what each text gives when it is alone in its sheet.
type cases map[string]string

func (cs cases) check(t *testing.T, ty Type, o Options) {
	t.Helper()
	for in, want := range cs {
		expect(t, want, Column{Name: "c", Type: ty}, o, []tabular.Cell{textCell(in)})
	}
}

func (cs cases) checkRounded(t *testing.T, ty Type) {
	t.Helper()
	for in, want := range cs {
		expect(t, want, Column{Name: "c", Type: ty, Round: true}, Options{}, []tabular.Cell{textCell(in)})
	}
}

func expectCell(t *testing.T, want string, ty Type, o Options, cell tabular.Cell) {
	t.Helper()
	expect(t, want, Column{Name: "c", Type: ty}, o, []tabular.Cell{cell})
}

// expectSheet takes each column as its values between bars.
func expectSheet(t *testing.T, want string, ty Type, o Options, columns ...string) {
	t.Helper()
	cells := make([][]tabular.Cell, len(columns))
	for i, column := range columns {
		for value := range strings.SplitSeq(column, "|") {
			cells[i] = append(cells[i], textCell(value))
		}
	}
	expect(t, want, Column{Name: "c", Type: ty}, o, cells...)
}
