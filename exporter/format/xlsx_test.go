package format_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
)

func rowsOf(t *testing.T, book *excelize.File, sheet string) [][]string {
	t.Helper()
	rows, err := book.GetRows(sheet)
	require.NoError(t, err)
	return rows
}

func timeValue(kind exporter.Kind, s string) exporter.Value {
	at, _ := time.Parse(time.RFC3339Nano, s)
	return exporter.TimeValue(kind, at)
}

func TestXLSXDateCellsKeepMicroseconds(t *testing.T) {
	t.Parallel()
	random, source := rand.New(rand.NewPCG(3, 4)), oneColumn()
	for range 1000 {
		at := time.Date(1901, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(random.Int64N(int64(250 * 365 * 24 * time.Hour))))
		source.rows = append(source.rows, row{exporter.TimeValue(exporter.Timestamp, at)})
	}
	file, _ := export(t, format.XLSX(), "", source)
	rows := readXLSX(t, file).rows
	for i, r := range source.rows {
		require.Equal(t, r[0].String(), rows[i][0].text)
	}
}

func TestXLSXCutsTextBetweenCharacters(t *testing.T) {
	t.Parallel()
	fits := "x" + strings.Repeat("😀", 16_383)
	file, warnings := export(t, format.XLSX(), "", oneColumn(text(fits), text(strings.Repeat("😀", 16_384)), binary(strings.Repeat("\x00", 50_000))))
	assert.Equal(t, [][]cell{{{text: fits}}, {{text: fits[1:]}}, {{text: strings.Repeat("A", 32_767)}}}, readXLSX(t, file).rows)
	assert.Equal(t, []exporter.Warning{{Code: "truncated", Column: "v", Count: 2, FirstRow: 2}}, warnings)
}

func TestXLSXAppliesTitleStylesAndWidths(t *testing.T) {
	t.Parallel()
	source := newTable([]string{"note", "price", "double"}, row{text(strings.Repeat("n", 30)), decimal("1234.5"), null()}, row{null(), integer(2), null()})
	source.columns[1].Style = exporter.Style{NumberFormat: `#,##0.00 "kg"`, Width: 21}
	source.columns[2].Style = exporter.Style{NumberFormat: "0.000", Formula: "=C{row}*2"}
	file, _ := export(t, format.XLSX(), `"sheet_name": "Q1 & 'more' ", "title": "Sales", "start_cell": "b2", "header_style": {"background": "#112233"}`, source)
	const name = "Q1 & 'more' "
	book := openXLSX(t, file)
	rows := rowsOf(t, book, name)
	assert.Equal(t, [][]string{nil, {"", "Sales"}, {"", "note", "price", "double"}}, rows[:3])
	assert.Equal(t, "1,234.50 kg", rows[3][2])

	header := styleAt(t, book, name, "C3")
	assert.True(t, header.Font.Bold)
	fills := book.Styles.Fills.Fill // GetStyle gives no colors for a workbook with no theme.
	assert.Equal(t, "FF112233", fills[len(fills)-1].PatternFill.FgColor.RGB)
	panes, err := book.GetPanes(name)
	require.NoError(t, err)
	assert.True(t, panes.Freeze)
	assert.Equal(t, 3, panes.YSplit)
	assert.Contains(t, book.GetDefinedName(), excelize.DefinedName{Name: "_xlnm._FilterDatabase", RefersTo: "'Q1 & ''more'' '!$B$3:$D$5", Scope: name})
	for column, want := range map[string]float64{"B": 32, "C": 21} {
		width, err := book.GetColWidth(name, column)
		require.NoError(t, err)
		assert.Equal(t, want, width)
	}
	computed, err := book.CalcCellValue(name, "D5")
	require.NoError(t, err)
	assert.Equal(t, "4.000", computed)

	file, _ = export(t, format.XLSX(), `"include_headers": false`, oneColumn(text("a")))
	book = openXLSX(t, file)
	assert.Equal(t, [][]string{{"a"}}, rowsOf(t, book, "orders"))
	assert.Empty(t, book.GetDefinedName())
}

func linked(targets ...string) table {
	source := newTable([]string{"v", "v", "next"})
	source.columns[1].Style.LinksPrevious = true
	for _, target := range targets {
		source.rows = append(source.rows, row{text("open"), text(target), integer(1)})
	}
	return source
}

func TestXLSXLinksOnlyToPagesAndMail(t *testing.T) {
	t.Parallel()
	targets := []string{
		"https://example.com/a b?x=1&y=2#top", "mailto:ann@example.com", "",
		"javascript:alert(1)", "file:///tmp/a", `\\host\share`, "https://", "https://example.com/\x00", "https://example.com/" + strings.Repeat("x", 2080),
	}
	file, warnings := export(t, format.XLSX(), "", linked(targets...))
	book := openXLSX(t, file)
	assert.Equal(t, [][]string{{"v", "next"}, {"open", "1"}}, rowsOf(t, book, "orders")[:2])
	got := make([]string, len(targets))
	for i := range targets {
		_, target, err := book.GetCellHyperLink("orders", fmt.Sprint("A", i+2))
		require.NoError(t, err)
		got[i] = target
	}
	assert.Equal(t, []string{"https://example.com/a%20b?x=1&y=2#top", "mailto:ann@example.com", "", "", "", "", "", "", ""}, got)
	assert.Equal(t, []exporter.Warning{{Code: "invalid_link", Column: "v", Count: 6, FirstRow: 4}}, warnings)

	_, warnings = export(t, format.XLSX(), "", linked(slices.Repeat([]string{"http://example.com"}, 65_532)...))
	assert.Equal(t, []exporter.Warning{{Code: "link_limit", Column: "v", Count: 2, FirstRow: 65_531}}, warnings)
}

func TestXLSXSheetsGetLegalAndDistinctNames(t *testing.T) {
	t.Parallel()
	job := newJob(t, format.XLSX(), "", oneColumn(integer(1)))
	long := strings.Repeat("😀", 20)
	for _, name := range []string{"a/b", "history", long, long} {
		job.More = append(job.More, exporter.Sheet{Name: name, Source: oneColumn()})
	}
	job.More = append(job.More, exporter.Sheet{Source: oneColumn(integer(2)), Options: spec.Options{"sheet_name": spec.Text("Orders")}})
	var file bytes.Buffer
	require.NoError(t, job.Write(t.Context(), &file))
	book := openXLSX(t, file.String())
	assert.Equal(t, []string{"orders (2)", "a_b", "history (2)", long[:60], long[:52] + " (2)", "Orders"}, book.GetSheetList())
	assert.Equal(t, [][]string{{"v"}}, rowsOf(t, book, "a_b"))
	assert.Equal(t, [][]string{{"v"}, {"2"}}, rowsOf(t, book, "Orders"))

	job.More = append(job.More, job.More[4])
	assert.ErrorContains(t, check(job), `sheets[6]: options.sheet_name: two sheets are named "Orders"`)
}

func TestXLSXRefusesWhatExcelCouldNotOpen(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]string{
		`"sheet_name": "a:b"`:                             "options.sheet_name",
		`"sheet_name": "'a"`:                              "apostrophe",
		`"sheet_name": "` + strings.Repeat("x", 32) + `"`: "longer than 31",
		`"start_cell": "XFE1"`:                            "options.start_cell",
		`"start_cell": "A0"`:                              "options.start_cell",
		`"start_cell": "A1048576"`:                        "no room",
		`"start_cell": "XFD1"`:                            "columns[1]: it would be past XFD",
		`"header_style": {"color": "red"}`:                "options.header_style.color",
		`"header_style": {"blod": true}`:                  `"bold"`,
		`"template": "report"`:                            "the config has no templates",
	} {
		assert.ErrorContains(t, check(newJob(t, format.XLSX(), options, newTable([]string{"a", "b"}))), want, options)
	}
	styled := func(style exporter.Style) error {
		source := linked()
		source.columns[2].Style = style
		return check(newJob(t, format.XLSX(), "", source))
	}
	for style, want := range map[exporter.Style]string{
		{Width: 256}:                "columns[1].width",
		{NumberFormat: `0 "kg`}:     `columns[1].number_format: "0 \"kg" is not a number format: its " is left open`,
		{NumberFormat: "0 kg"}:      "double quotes",
		{NumberFormat: "0;0;0;@;0"}: "four sections",
		{Formula: "A1"}:             "columns[1].formula",
		{Formula: "=SUM(A1"}:        "parentheses",
		{Formula: "=A{Row}"}:        "placeholder",
		{Formula: "=A1+"}:           "operand",
		{Formula: "=SUM(A1;B1)"}:    "commas",
	} {
		assert.ErrorContains(t, styled(style), want)
	}
	for _, style := range []exporter.Style{
		{NumberFormat: `_("$"* #,##0.00_);[Red]\(0.0E+00\);"-"??;@`}, {NumberFormat: "[$-409]d mmm yyyy h:mm AM/PM"}, {NumberFormat: "General"},
		{Formula: `=SUM({1,2;3,4},'a (b'!A{row},Rates[[#All],[x]])&"{it's;"`}, {Formula: "=-A{row}%"},
	} {
		assert.NoError(t, styled(style))
	}
}
