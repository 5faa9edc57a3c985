package tabular_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// grid returns a workbook with one sheet of text cells, separated by bars. A cell that starts with = is a
// formula.
func grid(rows ...string) parts {
	var data strings.Builder
	for _, row := range rows {
		data.WriteString("<row>")
		for text := range strings.SplitSeq(row, "|") {
			switch {
			case text == "":
				data.WriteString("<c/>")
			case text[0] == '=':
				fmt.Fprintf(&data, `<c><f>%s</f><v>1</v></c>`, text[1:])
			default:
				fmt.Fprintf(&data, `<c t="str"><v>%s</v></c>`, text)
			}
		}
		data.WriteString("</row>")
	}
	return book(data.String())
}

func (p parts) merged(refs ...string) parts {
	cells := `<mergeCell ref="` + strings.Join(refs, `"/><mergeCell ref="`) + `"/>`
	return p.with(sheetPart, strings.Replace(p[sheetPart], "</sheetData>", "</sheetData><mergeCells>"+cells+"</mergeCells>", 1))
}

func (p parts) withTable(attributes, columns string) parts {
	p["book/tabs/_rels/first.xml.rels"] = `<Relationships><Relationship Id="a" Type="x/table" Target="../table.xml"/></Relationships>`
	return p.with("book/table.xml", "<table "+attributes+"><tableColumns>"+columns+"</tableColumns></table>")
}

func TestAHeaderMayBeMergedOverSeveralRows(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		file parts
		want []string
	}{
		"most labels below": {grid("id|Details", "|name|city", "1|a|b").merged("A1:A2", "B1:C1"), []string{"id|name|city", "3:1|a|b"}},
		"most labels above": {grid("id|name|Place", "||city|zip", "1|a|b|c").merged("A1:A2", "B1:B2", "C1:D1"), []string{"id|name|city|zip", "3:1|a|b|c"}},
		"merged last":       {grid("Who||city", "id|name", "1|a|b").merged("A1:B1", "C1:C2"), []string{"id|name|city", "3:1|a|b"}},
		"joined labels":     {grid("id|Full", "|name|age", "1|a|b").merged("A1:A2", "B1:C1"), []string{"id|Full name|age", "3:1|a|b"}},
		"a known group":     {grid("id|name", "|first|last", "1|a|b").merged("A1:A2", "B1:C1"), []string{"id|first|last", "3:1|a|b"}},
		"three rows":        {grid("List", "id|All", "|Some", "|name|city", "1|a|b").merged("A2:A4", "B2:C2", "B3:C3"), []string{"id|name|city", "5:1|a|b"}},
		"all merged":        {grid("id|name", "", "1|a").merged("A1:A2", "B1:B2"), []string{"id|name", "3:1|a"}},
		"a title above":     {grid("name|x|y", "id|city", "1|a").merged("B1:C1"), []string{"id|city", "3:1|a"}},
		"merged into data": {
			grid("id|name", "|Ann").merged("A1:A2"),
			[]string{"id|name", "2:broken it is merged with cell A1; unmerge it, and give each row its own value|Ann"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireLines(t, c.file.zip(t), tabular.Options{}, c.want...)
		})
	}
}

func TestTheTotalsRowOfATableIsSkipped(t *testing.T) {
	t.Parallel()
	const (
		table   = `ref="A1:B3" totalsRowCount="1"`
		columns = `<tableColumn totalsRowLabel="Total"/><tableColumn totalsRowFunction="count"/>`
	)
	for name, c := range map[string]struct {
		file parts
		want []string
	}{
		"by its label":        {grid("id|name", "1|a", "Total|7", "2|b").withTable(table, columns), []string{"id|name", "2:1|a", "4:2|b"}},
		"by its formula":      {grid("id|name", "1|a", "|=SUBTOTAL(103,B2:B2)").withTable(table, columns), []string{"id|name", "2:1|a"}},
		"by a custom formula": {grid("id|name", "1|a", "=COUNTA(A2:A2)|").withTable(table, `<tableColumn totalsRowFunction="custom"/>`), []string{"id|name", "2:1|a"}},
		"by its place":        {grid("id|name", "1|a", "Sum|7").withTable(table, ""), []string{"id|name", "2:1|a"}},
		"no totals":           {grid("id|name", "1|a", "Total|7").withTable(`ref="A1:B3"`, columns), []string{"id|name", "2:1|a", "3:Total|7"}},
		"overwritten":         {grid("id|name", "1|a", "2|b").withTable(table, columns), []string{"id|name", "2:1|a", "3:2|b"}},
		"of another table":    {grid("x|y|id", "||1", "Total|7|2").withTable(table, columns), []string{"x|y|id", "2:∅|∅|1", "3:Total|7|2"}},
		"with data outside":   {grid("id|name|city", "Total|7|c").withTable(`ref="A1:B2" totalsRowCount="1"`, columns), []string{"id|name|city", `2! it is the totals row of a table, but column C holds "c" outside that table`}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireLines(t, c.file.zip(t), tabular.Options{}, c.want...)
		})
	}
}

func TestWithNoEnclosureAQuoteIsText(t *testing.T) {
	t.Parallel()
	const file = "id\tname\n1\t\"Open\n2\t\"\"\n3\t\"a\" b\n"
	requireLines(t, file, tabular.Options{NoEnclosure: true}, "id|name", `2:1|"Open`, `3:2|""`, `4:3|"a" b`)
	requireRefused(t, "id\tname\n1\t\"Open\n2\tb\n", tabular.Options{}, spec.CodeUnreadable, "enclosure=none")
}

func TestAQuotedValueThatHoldsRowsIsCounted(t *testing.T) {
	t.Parallel()
	found := tabular.RowTally{Count: 1, FirstRow: 2, Column: 1}
	for file, want := range map[string]tabular.RowTally{
		"id\tname\tcity\n1\t\"a\tx\n2\tb\ty\n3\t12\"\tz\n": found,
		"id\tname\tcity\r\n1\t\"a\tx\r\n2\t12\"\tz\r\n":    found,
		"id\tname\tcity\n1\t\"a\n2\t12\"\tz\n":             found,
		"id;name;city\n1;\"a;x\n2;12\";z\n":                found,
		"id\tname\n1\t\"a\n2\t12\"\n":                      found,
		"id\tname\tcity\n1\t\"a\tx\n2\"\tb\tz\n":           found,
		"id,name,city\n1,\"a,x\n2,b,y\n3,12\",z\n":         found,
		"id\tname\tcity\n1\t\"two\nlines\"\tx\n":           {},
		"id\tname\tcity\n1\t\"a\tb\tc\"\tx\n":              {},
		"id,name,city\n1,\"Elm St, 2\nRome, IT\",x\n":      {},
	} {
		f, err := open(t.Context(), file, tabular.Options{})
		require.NoError(t, err)
		rows, err := f.Rows(t.Context(), 0)
		require.NoError(t, err)
		for rows.Next() {
			require.NoError(t, rows.Err())
		}
		assert.Equal(t, want, rows.StrayQuotes(), "%q", file)
		require.NoError(t, rows.Close())
		require.NoError(t, f.Close())
	}
}
