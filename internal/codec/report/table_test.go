package report_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
)

var null exporter.Value

func decimal(digits string) exporter.Value {
	return exporter.BytesValue(exporter.Decimal, []byte(digits))
}

func column(name string, kind exporter.Kind, role exporter.Role) exporter.Column {
	return exporter.Column{Name: name, Type: exporter.Type{Kind: kind}, Role: role}
}

func eachRow(t *testing.T, columns []exporter.Column, rows [][]exporter.Value, visit func(*exporter.Batch, int)) {
	t.Helper()
	source := exporter.Values(columns, func(yield func([]exporter.Value, error) bool) {
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	})
	require.NoError(t, exporter.Scan(t.Context(), source, func(batch *exporter.Batch) error {
		for row := range batch.Len() {
			visit(batch, row)
		}
		return nil
	}))
}

func TestTotalsAreLabelledAndANullGroupIsNotOne(t *testing.T) {
	t.Parallel()
	columns := []exporter.Column{
		column("Country", exporter.Text, exporter.RoleGroup), column("Year", exporter.Int, exporter.RoleGroup),
		column("Orders", exporter.Int, exporter.RoleMeasure), column("", exporter.Int, exporter.RoleRolledUp),
	}
	n := exporter.IntValue
	rows := [][]exporter.Value{
		{exporter.TextValue("DE"), null, null, n(0)}, {exporter.TextValue("DE"), null, n(1), n(1)},
		{null, null, n(2), n(0)}, {null, null, n(2), n(1)}, {null, null, n(3), n(2)},
	}
	table := report.NewTable(columns)
	var lines []string
	var kinds []report.RowKind
	eachRow(t, columns, rows, func(batch *exporter.Batch, row int) {
		var cells []string
		for i := range table.Columns {
			cells = append(cells, string(table.AppendText(nil, i, table.Value(batch, row, i))))
		}
		lines = append(lines, strings.Join(cells, "|"))
		kinds = append(kinds, table.Kind(batch, row))
	})
	assert.Equal(t, []string{"DE|(none)|", "DE|Total|1", "(none)|(none)|2", "(none)|Total|2", "Total||3"}, lines)
	assert.Equal(t, []report.RowKind{report.Ordinary, report.Subtotal, report.Ordinary, report.Subtotal, report.GrandTotal}, kinds)
}

func textOf(style exporter.Style, v exporter.Value) string {
	return string(report.NewTable([]exporter.Column{{Style: style}}).AppendText(nil, 0, v))
}

func TestNumberFormatsAreAppliedExactly(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{
		{"0.00", "2.675", "2.68"}, {"0.00", "-0.001", "0.00"}, {"0", "0.5", "1"}, {"0.0", "99.96", "100.0"},
		{"#,##0.00", "12345678901234567890.125", "12,345,678,901,234,567,890.13"}, {"#,##0", "-999.5", "-1,000"},
		{"0.0%", "0.12345", "12.3%"}, {"0%", "3", "300%"}, {"0.0%", "0", "0.0%"}, {"0.0#", "1.5", "1.5"}, {"#.00", "0.5", ".50"},
		{"00000", "42", "00042"}, {`0.0,,"M"`, "1250000", "1.3M"}, {`#,##0,`, "1234567", "1,235"},
		{"$#,##0.00", "-5", "-$5.00"}, {`#,##0.00 "k;g"`, "5", "5.00 k;g"}, {`#,##0.00\ [$€-407]`, "1000", "1,000.00 €"},
		{"#,##0.00;[Red](#,##0.00)", "-1234.5", "(1,234.50)"}, {`0;-0;"nil"`, "0.00", "nil"}, {"0.0;@", "-1", "-1.0"},
		{`_($* #,##0.00_);_($* (#,##0.00);_($* "-"??_);_(@_)`, "0", "$-"}, {`0.0"%"`, "12", "12.0%"},
		// These are not understood, and leave the value as it is.
		{"0.00E+00", "1234.5", "1234.5"}, {"# ?/?", "1.5", "1.5"}, {"[>5]0.0;0", "7.25", "7.25"}, {"000-000", "123456", "123456"},
		{"General", "1.50", "1.50"}, {"@", "1.50", "1.50"}, {`0 "open`, "1.5", "1.5"}, {"yyyy", "12", "12"}, {"0.0", "NaN", "NaN"},
	} {
		assert.Equal(t, c[2], textOf(exporter.Style{NumberFormat: c[0]}, decimal(c[1])), c[0])
	}
	twoPlaces := exporter.Style{NumberFormat: "0.00"}
	assert.Equal(t, "1.01", textOf(twoPlaces, exporter.Float64Value(1.005)))
	assert.Equal(t, "-9223372036854775808.00", textOf(twoPlaces, exporter.IntValue(math.MinInt64)))
	assert.Equal(t, "n/a", textOf(twoPlaces, exporter.TextValue("n/a")))
}

func TestDateFormatsAreApplied(t *testing.T) {
	t.Parallel()
	at := exporter.TimeValue(exporter.TimestampTZ, time.Date(2025, 3, 9, 14, 5, 7, 250e6, time.FixedZone("", 3600)))
	for code, want := range map[string]string{
		"mmm yyyy": "Mar 2025", "DD.MM.YYYY": "09.03.2025", "dddd, mmmm d": "Sunday, March 9", "m/d/yy h:mm AM/PM": "3/9/25 2:05 PM",
		"yyyy-mm-dd hh:mm:ss.000": "2025-03-09 14:05:07.250", "mm:ss": "05:07", `"Jan 2" yyyy;@`: "Jan 2 2025",
		"[$-407]mmmm": "2025-03-09T14:05:07.25+01:00", "0.00": "2025-03-09T14:05:07.25+01:00",
	} {
		assert.Equal(t, want, textOf(exporter.Style{NumberFormat: code}, at), code)
	}
}

func TestApproximateNumbersAreRounded(t *testing.T) {
	t.Parallel()
	for given, want := range map[string]string{
		"1234.5678901234567890": "1234.57", "12.5000000000000000": "12.50", "0.03456789012345678901": "0.0346",
		"-0.00001234567890123456": "-0.0000123", "0.00000000000000000000": "0.0000", "12.345": "12.345",
		"0.000000000000000000012345": "1.23e-20",
	} {
		assert.Equal(t, want, textOf(exporter.Style{Approximate: true}, decimal(given)))
	}
	measure := report.NewTable([]exporter.Column{{Role: exporter.RoleMeasure, Style: exporter.Style{Approximate: true}}})
	for given, want := range map[string]string{"1000": "1000.00", "12.345": "12.35", "0.25": "0.2500", "0": "0.0000"} {
		assert.Equal(t, want, string(measure.AppendText(nil, 0, decimal(given))), "the values of a summary's column line up")
	}
	assert.Equal(t, "1234.5678901234567890", textOf(exporter.Style{}, decimal("1234.5678901234567890")))
}
