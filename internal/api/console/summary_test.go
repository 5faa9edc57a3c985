package console_test

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// sales has a sale that is in January by UTC and in February in Berlin, one with no buyer, one with two
// lines, buyers' ids that a double would round, and markup in a value.
func sales() setup {
	return setup{SQL: `
CREATE TABLE buyers (id bigint PRIMARY KEY, country text NOT NULL);
INSERT INTO buyers VALUES (9007199254740992, 'DE'), (9007199254740993, '<b>FR</b>');
CREATE TABLE sales (id int PRIMARY KEY, buyer_id bigint REFERENCES buyers, sold timestamptz NOT NULL, price numeric(10,2) NOT NULL,
	refunded boolean NOT NULL, clerk text NOT NULL DEFAULT 'Ann');
INSERT INTO sales VALUES (1, 9007199254740992, '2025-01-10 12:00Z', 1000, false), (2, 9007199254740993, '2025-01-20 12:00Z', 20.50, true),
	(3, 9007199254740992, '2025-01-31 23:30Z', 30, false), (4, NULL, '2025-04-01 12:00Z', 40, false), (5, 9007199254740992, '2025-01-11 12:00Z', 5, false);
CREATE TABLE lines (id int PRIMARY KEY, sale_id int NOT NULL REFERENCES sales, units int NOT NULL);
INSERT INTO lines VALUES (1, 1, 2), (2, 1, 7), (3, 3, 4);
CREATE TABLE numbers AS SELECT i AS id, i % 30 AS remainder FROM generate_series(1, 90) i`, Config: `
datasets:
  sales:
    table: sales
    fields: [id, buyer_id, sold, price, refunded, {name: clerk, operators: []}]
    relations: {buyer: {dataset: buyers}, lines: {dataset: lines}}
  buyers: {table: buyers}
  lines: {table: lines}
  numbers: {table: numbers}`, Keys: opsKey}
}

// The checks share a worker and a browser, which take longer to start than the checks take to run.
func TestSummaries(t *testing.T) {
	t.Parallel()
	s := start(t, sales())
	b := s.visit("ops", "datasets")
	b.run("a report is built, exported and scheduled", s, reportIsBuiltExportedAndScheduled)
	b.run("a pivot's cells lead to their rows", s, pivotCellsLeadToTheirRows)
	b.run("groups are sorted, filtered and paged", s, groupsAreSortedFilteredAndPaged)
	b.run("a saved summary keeps what no form shows", s, savedSummaryIsKept)
	b.run("a refused measure is marked and corrected", s, refusedMeasureIsCorrected)
}

func summaryPage(dataset, summary string) string {
	return "datasets/" + dataset + "?format=csv&summary=" + url.PathEscape(summary)
}

// waitForTable waits until the table's body has these rows.
func (b *tab) waitForTable(rows ...[]string) {
	b.t.Helper()
	until[bool](b, `all('.sheet[aria-busy="false"] tbody tr').map((row) => [...row.cells].slice(1).map((cell) => cell.textContent)).join(";") === %s.join(";")`, rows)
}

func reportIsBuiltExportedAndScheduled(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/sales?format=csv")
	b.press("Summary")
	b.waitForTable([]string{"5"})
	b.press("Add a group", "sold", "Include periods with no rows", "Add")
	b.press("Add a measure", "price", "Add")
	b.press("Add a measure", "Lines", "units", "Add a condition", "units")
	b.fill("More than", "2")
	b.press("Apply")
	b.fill("Heading", "Total price")
	b.press("Add")
	b.waitForText(".invalid", "Another column is called “Total price”")
	b.fill("Heading", "Bulk")
	b.press("Add", "Add a measure", "Number of rows", "Add a condition", "refunded", "Yes", "Apply", "Add")
	b.press("Add a measure", "Ratio")
	b.choose("Show as", "0.0%")
	b.fill("Heading", "Rate")
	b.press("Add", "Number of sales (refunded is yes)")
	b.fill("Heading", "Refunds")
	b.press("Apply")
	b.waitForFocus("Add a measure")
	b.choose("Chart", "bar")
	want := [][]string{
		{"Sold (month)", "Number of sales", "Total price", "Bulk", "Refunds", "Rate"},
		{"Jan 2025", "3", "1025.50", "7", "1", "33.3%"},
		{"Feb 2025", "1", "30.00", "4", "0", "0.0%"},
		{"Mar 2025", "0", "–", "–", "0", "–"},
		{"Apr 2025", "1", "40.00", "–", "0", "0.0%"},
		{"Total", "5", "1095.50", "11", "1", "20.0%"},
	}
	require.Equal(t, want, b.table())
	assert.Contains(t, b.texts(".summary-chart rect title"), "Jan 2025\nTotal price: 1025.50")
	heights := until[[]float64](b, `[...document.querySelectorAll(".panel:first-child rect")].map((bar) => bar.getBBox().height)`)
	assert.InDeltaSlice(t, []float64{3 * heights[1], heights[1], 0, heights[1]}, heights, 0.1)

	b.press("Export")
	_, content := b.download("Download")
	file := readCSV(t, content)
	assert.Equal(t, append(want[0], "row_type"), file[0])
	assert.Equal(t, []string{null, "5", "1095.50", "11", "1", "0.2", "total"}, file[5])

	b.press("Dismiss")
	b.choose("Format", "xlsx")
	b.press("Export")
	_, content = b.download("Download")
	book, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	require.NoError(t, err)
	charts, err := fs.Glob(book, "xl/charts/*.xml")
	require.NoError(t, err)
	assert.NotEmpty(t, charts)

	b.press("Dismiss")
	b.choose("Format", "pdf")
	b.press("More", "File name and options")
	b.fill("Title", "Monthly sales")
	b.press("Apply", "More", "Repeat on a schedule", "Save", "Run now")
	_, content = b.download("Download")
	assert.True(t, bytes.HasPrefix(content, []byte("%PDF-")))
	b.press("Details", "Open in table")
	assert.Equal(t, want, b.table())
	assert.Equal(t, "bar", b.value("Chart"))
	assert.Contains(t, b.address(), "options[title]=Monthly%20sales")

	b.press("Remove Refunds")
	b.waitForFocus("Add a measure")
	assert.Equal(t, want[0][:4], b.table()[0], "a ratio goes with what it divides")
	b.back()
	assert.Equal(t, want, b.table())
}

func pivotCellsLeadToTheirRows(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/sales?columns=id&format=csv")
	b.press("Summary", "Add a group", "Buyer", "country", "Add a group", "refunded", "Add a pivot", "sold")
	b.choose("Period", "quarter")
	b.press("Add")
	b.choose("Totals", "all")
	b.choose("Chart", "line")
	pivot := b.table()
	assert.Equal(t, []string{"Buyer country", "Refunded", "Q1 2025", "Q2 2025", "Total"}, pivot[0])
	assert.Subset(t, pivot, [][]string{{"<b>FR</b>", "true", "1", "0", "1"}, {"DE", "Total", "3", "0", "3"}, {"(none)", "false", "0", "1", "1"}})
	assert.Equal(t, []string{"Total", "", "4", "1", "5"}, pivot[len(pivot)-1])
	assert.Equal(t, []string{"Q1 2025", "Q2 2025"}, b.texts(".summary-chart .key"))
	assert.Empty(t, b.texts("main b"))

	b.press("Show the rows of (none) · false")
	b.waitForTable([]string{"4"})
	b.waitForFocus("Back to the summary")
	b.back()
	b.focus("Show the rows of all groups")
	b.do(chromedp.KeyEvent(kb.ArrowRight), chromedp.KeyEvent(kb.Enter))
	b.waitForText(".chip", "Sold (quarter): Q1 2025")
	b.open(b.address())
	b.waitForTable([]string{"1"}, []string{"2"}, []string{"3"}, []string{"5"})
	b.press("Export")
	_, content := b.download("Download")
	assert.Equal(t, b.table(), readCSV(t, content))
	b.press("Dismiss", "Back to the summary")
	assert.Equal(t, pivot, b.table())

	b.goTo(summaryPage("sales", `{"by": [{"field": "buyer_id"}]}`) + "&columns=id")
	b.press("Show the rows of 9007199254740993")
	b.waitForTable([]string{"2"})

	b.goTo(summaryPage("sales", `{"by": [{"field": "clerk"}]}`))
	b.waitForTable([]string{"Ann"})
	assert.Empty(t, b.texts(".groups .opens"), "the config allows no filter on a clerk")
}

func groupsAreSortedFilteredAndPaged(t *testing.T, _ *site, b *tab) {
	b.goTo(summaryPage("numbers", `{"by": [{"field": "remainder"}], "measures": [{"field": "id", "aggregate": "sum", "label": "Sum"}], "totals": "grand"}`) + "&size=25")
	b.press("Next page")
	b.waitForText(".total", "30 groups · Lines 26–31")
	b.press("Show the rows of 29")
	b.waitForText(".total", "3 rows")
	b.press("Back to the summary")
	b.waitForText(".total", "30 groups · Lines 26–31")

	b.press("Sort and keep the top")
	b.fill("Groups to keep", "0")
	b.press("Apply")
	b.waitForText(".invalid", "Enter 1 or more")
	b.fill("Groups to keep", "2")
	b.press("Apply")
	b.waitForTable([]string{"0", "180"}, []string{"29", "177"}, []string{"Total", "4095"})
	b.press("Filter Sum")
	b.fill("Less than", "177")
	b.press("Apply", "Sum")
	b.fill("Heading", "Amount")
	b.press("Apply")
	b.open(b.address())
	b.waitForTable([]string{"28", "174"}, []string{"27", "171"}, []string{"Total", "4095"})
	assert.Contains(t, b.texts(".settings .chip"), "Groups where Amount is less than 177")
	b.focus("Top 2 by Amount")
}

func savedSummaryIsKept(t *testing.T, s *site, b *tab) {
	const saved = `{"dataset": "sales", "format": "csv", "sort": ["-sum(price)"], "limit": 1, "summary": {
		"by": [{"field": "buyer.country", "transform": ["lower"], "width": 30}],
		"measures": [{"field": "price", "aggregate": "sum", "filter": {"or": [{"field": "buyer_id", "value": 9007199254740993}, {"field": "id", "value": 5}]}}]}}`
	want := s.Download(s.Submit(saved))
	call[struct{}](s, "PUT", "layouts/best", saved)
	b.goTo("layouts")
	b.press("More for best", "Open in table")
	assert.Equal(t, [][]string{{"buyer.country", "sum(price)"}, {"<b>fr</b>", "20.50"}}, b.table())
	b.press("sum(price)")
	b.waitForText("dialog .chip", "A saved condition")
	b.press("Apply", "Export")
	_, content := b.download("Download")
	assert.Equal(t, string(want), string(content))

	call[struct{}](s, "PUT", "layouts/best", `{"dataset": "sales", "sort": ["-sum(price)"], "limit": 1,
		"summary": {"by": ["refunded"], "measures": [{"field": "price", "aggregate": "sum", "label": "Price"}]}}`)
	b.press("Dismiss", "Layouts", "More for best", "Open in table", "Price")
	b.choose("Calculate", "min")
	b.press("Apply", "Save changes")
	b.confirm("Save")
	assert.Equal(t, [][]string{{"refunded", "Price"}, {"true", "20.50"}}, readCSV(t, s.Download(s.Submit(`{"layout": "best"}`))))
}

func refusedMeasureIsCorrected(t *testing.T, _ *site, b *tab) {
	b.goTo(summaryPage("sales", `{"measures": [{"aggregate": "count"}, {"field": "clerk", "aggregate": "sum", "label": "Clerks"}]}`))
	b.waitForText("[role=alert]", "“Clerks”: sum needs numbers")
	assert.Equal(t, []string{"Clerks"}, b.texts(".chip.bad"))
	b.press("Change it")
	b.choose("Calculate", "count_distinct")
	b.press("Apply")
	b.waitForTable([]string{"5", "1"})

	b.goTo(summaryPage("sales", `{"by": 5}`))
	b.waitForText("[role=alert]", "This link is damaged")
}
