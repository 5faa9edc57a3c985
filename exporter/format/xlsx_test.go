package format_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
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

// throughLibreOffice returns the first sheet as LibreOffice shows it.
func throughLibreOffice(t *testing.T, file string) [][]string {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "book.xlsx"), []byte(file), 0o600))
	convert := exec.CommandContext(t.Context(), "soffice", "--headless", "-env:UserInstallation=file://"+filepath.Join(dir, "profile"),
		"--convert-to", "csv:Text - txt - csv (StarCalc):44,34,76", "--outdir", dir, filepath.Join(dir, "book.xlsx"))
	convert.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	output, err := convert.CombinedOutput()
	require.NoError(t, err, "%s", output)
	shown, err := os.ReadFile(filepath.Join(dir, "book.csv"))
	require.NoError(t, err, "%s", output)
	rows, err := csv.NewReader(bytes.NewReader(shown)).ReadAll()
	require.NoError(t, err)
	return rows
}

func timeValue(kind exporter.Kind, s string) exporter.Value {
	at, _ := time.Parse(time.RFC3339Nano, s)
	return exporter.TimeValue(kind, at)
}

func TestXLSXCellsAreTypedAndShownWhole(t *testing.T) {
	t.Parallel()
	const isText, isNumber = "text", "number"
	cases := []struct {
		value       exporter.Value
		kind, shown string
	}{
		{integer(-42), isNumber, "-42"},
		{integer(999_999_999_999_999), isNumber, "999999999999999"},
		{integer(1_000_000_000_000_000), isText, "1000000000000000"},
		{decimal("-7.50"), isNumber, "-7.50"},
		{decimal("0.0004"), isNumber, "0.0004"},
		{decimal("123456789012"), isNumber, "123456789012"},
		{decimal("1.5000000000000000"), isNumber, "1.5000000000000000"},
		{decimal("1234567890123.45"), isNumber, "1234567890123.45"},
		{decimal("12345678901234.56"), isText, "12345678901234.56"},
		{decimal("0." + strings.Repeat("0", 400) + "1"), isText, "0." + strings.Repeat("0", 400) + "1"},
		{exporter.Float32Value(0.1), isNumber, "0.1"},
		{exporter.Float64Value(5e-324), isText, "5e-324"},
		{exporter.Float64Value(1.5e308), isText, "1.5e+308"},
		{exporter.Float64Value(math.NaN()), isText, "NaN"},
		{timeValue(exporter.Date, "1900-02-28T00:00:00Z"), isText, "1900-02-28"},
		{timeValue(exporter.Date, "1900-03-01T00:00:00Z"), isNumber, "1900-03-01"},
		{timeValue(exporter.Date, "9999-12-31T00:00:00Z"), isNumber, "9999-12-31"},
		{exporter.TimeValue(exporter.Date, time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)), isText, "10000-01-01"},
		{timeValue(exporter.Timestamp, "1969-07-20T20:17:40Z"), isNumber, "1969-07-20 20:17:40"},
		{timeValue(exporter.TimestampTZ, "2024-12-31T23:30:00-05:00"), isNumber, "2024-12-31 23:30:00"},
		{timeValue(exporter.Timestamp, "9999-12-31T23:59:59.999999Z"), isText, "9999-12-31T23:59:59.999999"},
		{exporter.EpochValue(exporter.TimestampTZ, math.MaxInt64, 3600), isText, "Infinity"},
		{exporter.EpochValue(exporter.Date, math.MaxInt64, 0), isText, "Infinity"},
		{text("=2+3"), isText, "=2+3"},
		{text(" 007 "), isText, " 007 "},
		{text("a\v_x0041_ _x005F_ _x41_ _x0042\v"), isText, "a\v_x0041_ _x005F_ _x41_ _x0042\v"},
		{text("売上\n😀 <&>"), isText, "売上\n😀 <&>"},
	}
	source := newTable([]string{"v", "kind"})
	source.columns[1].Style.Formula = `=IF(ISNUMBER(A{row}),"number",IF(ISTEXT(A{row}),"text","other"))`
	want := [][]string{{"v", "kind"}}
	for _, c := range cases {
		source.rows, want = append(source.rows, row{c.value, null()}), append(want, []string{c.shown, c.kind})
	}
	file, warnings := export(t, format.XLSX(), "", source)
	assert.Empty(t, warnings)
	assert.Equal(t, want, throughLibreOffice(t, file))
	for i, got := range rowsOf(t, openXLSX(t, file), "orders") {
		assert.Equal(t, want[i][0], got[0])
	}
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
