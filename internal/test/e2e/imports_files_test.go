package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/tasks/record"
)

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{}))
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("id\tname\r\n1\tZoë\r\n")
	require.NoError(t, err)
	const zoe = "(1,Zoë,,,)"
	for _, c := range []struct {
		options, file string
		want          []string
	}{
		{"", "\ufeffid,name\n1,Zoë\n", []string{zoe}},
		{"", "ID;Full Name\r\n1;Zo\xeb\r\n;\r\n", []string{zoe}},
		{"", utf16, []string{zoe}},
		{"", "Customer list\n\n name ,Id\nZoë,1\n\n", []string{zoe}},
		{"", "sep=;\nid;name\n1;Zoë", []string{zoe}},
		{"", "ID*|FULL_NAME\r1|Zoë\r", []string{zoe}},
		{"", "id,name,zip\n1,\"\",\n2,,\"\"\n", []string{`(1,"",,,)`, `(2,,"",,)`}},
		{"", "id,name\n1,'=1\n2,''=1\n3,'a\n4,a\\b\tc\n", []string{"(1,=1,,,)", "(2,'=1,,,)", "(3,'a,,,)", "(4,\"a\\\\b\tc\",,,)"}},
		{"escape_formulas=false", "id,name\n1,'=1\n", []string{"(1,'=1,,,)"}},
		{"", "id;paid\n1;1.234\n2;1.234,5\n", []string{"(1,,,,1234.00)", "(2,,,,1234.50)"}},
		{"", "id,born\n1,03/04/2024\n2,25/04/2024\n", []string{"(1,,,2024-04-03,)", "(2,,,2024-04-25,)"}},
		{"date_order=mdy", "id,born\n1,03/04/2024\n", []string{"(1,,,2024-03-04,)"}},
		{"delimiter=;&charset=windows-1251", "id;name\n1;\xc7\xee\xff\n", []string{"(1,Зоя,,,)"}},
		{"date_epoch=1900", "id,born\n1,45355\n", []string{"(1,,,2024-03-04,)"}},
		{"date_epoch=1904", "id,born\n1,43893\n", []string{"(1,,,2024-03-04,)"}},
		{"null_text=N/A", "id,name,born\n1,N/A,N/A\n", []string{"(1,,,,)"}},
		{"", "id,name\n", nil},
		{"", workbook(t, sheetData{"Notes", [][]any{{"Please fill in the next sheet"}}}, sheetData{"List", [][]any{
			{"Customer list"}, {}, {"Zip", "ID", "Born", "Paid"}, {4711, 1, time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC), 0.1 + 0.2},
		}}), []string{"(1,,4711,2024-03-04,0.30)"}},
	} {
		s.DB.Exec(t, "DELETE FROM people")
		s.runImport("target=people&"+c.options, c.file)
		assert.Equal(t, c.want, s.tableRows("people"), "%q", c.file)
	}
}

func TestABadOrAmbiguousFileNamesItsCauseAndChangesNothing(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{Config: "    max_rows: 3"}))
	twin := [][]any{{"id"}, {1}}
	for file, mentions := range map[string][]string{
		"id,name\n1,a\nx,b\n":                {`row 3, column id, value "x": `, "1 row is rejected, so nothing was changed", "on_error=skip"},
		"id,born\n1,03/04/2024\n":            {"row 2", "born", "date_order"},
		"id;paid\n1;1.234\n":                 {"paid", "decimal_separator"},
		"id,born\n1,45355\n":                 {"born", "date_epoch"},
		"id,paid\n1,0.125\n":                 {"column paid", "0.125"},
		"name\na\n":                          {"lacks the column id", "its header is: name"},
		"id,name,Full name\n1,a,b\n":         {`"name" and "Full name" both stand for the column name`},
		"id,name\n1,a\nid,name,zip\n2,b,c\n": {"row 3", "has no header"},
		"id,name\n1,a,b\n2,c\n":              {"row 2"},
		"id,name\n1,\"a\n2,b\n":              {"quote"},
		"id\n1\n2\n3\n4\n":                   {"more than the 3 rows", "max_rows"},
		"":                                   {"empty"},
		"%PDF-1.7\n":                         {"PDF"},
		workbook(t, sheetData{"A", twin}, sheetData{"B", twin}): {"several sheets fit people: A, B", "sheet"},
	} {
		s.requireImportFails("target=people", file, mentions...)
		assert.Empty(t, s.tableRows("people"), "%q", file)
	}
}

func TestWhatIsNotLoadedIsWarnedOf(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{}))
	job := s.runImport("target=people&filename=list.csv", "id;nane;;empty\n1;;;\n2;Zo\xeb;x;\n")
	assert.Equal(t, []exporter.Warning{
		{Code: "charset_guessed", Column: "windows-1252", Count: 1},
		{Code: "ignored_column", Column: "nane", Count: 1, FirstRow: 3},
		{Code: "ignored_column", Column: "column 3", Count: 1, FirstRow: 3},
	}, job.Warnings)
	assert.Equal(t, []string{"csv", "list.csv"}, []string{job.Format, job.Filename})

	job = s.runImport("target=people&sheet=b", workbook(t, sheetData{"A", [][]any{{"id"}, {3}}}, sheetData{"B", [][]any{{"id"}, {4}}}))
	assert.Equal(t, []exporter.Warning{{Code: "ignored_sheet", Column: "A", Count: 1}}, job.Warnings)
	assert.Equal(t, []string{"(1)", "(2)", "(4)"}, s.tableRows("(SELECT id FROM people) p"))
}

func TestSheetsGoToTheirTargetsInOneTransaction(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{
		SQL:    "CREATE TABLE notes (id serial PRIMARY KEY, person int NOT NULL REFERENCES people, body text)",
		Config: "  notes: {source: primary, table: notes, mode: insert}",
	}))
	const query = "sheets[Notes]=notes&target=people&sheet=North&sheet=South"
	file := workbook(t,
		sheetData{"Notes", [][]any{{"person", "body"}, {2, "b"}, {9, "nobody's"}}},
		sheetData{"North", [][]any{{"id", "name"}, {1, "a"}}},
		sheetData{"South", [][]any{{"name", "id"}, {"b", 2}, {"again", 1}}})
	job := s.requireImportFails(query, file, `sheet "South", row 3, column id`, "2 rows are rejected")
	assert.Empty(t, s.tableRows("people"))
	assert.Equal(t, []string{
		`South|3|id|1|rejected|repeats the key of sheet "North", row 2`,
		"Notes|3|person|9|rejected|refers to a row that does not exist (notes_person_fkey)",
	}, s.importReport(job))

	job = s.runImport(query+"&on_error=skip", file)
	assert.Equal(t, []record.Load{
		{Target: "people", Mode: "upsert", Sheets: []string{"North", "South"}, Counts: record.Counts{Inserted: 2, Rejected: 1}},
		{Target: "notes", Mode: "insert", Sheets: []string{"Notes"}, Counts: record.Counts{Inserted: 1, Rejected: 1}},
	}, job.Loads)
	assert.Equal(t, record.Counts{Inserted: 3, Rejected: 2}, job.Counts)
	assert.Equal(t, []string{"(2,b)"}, s.tableRows("(SELECT person, body FROM notes) n"))
	s.requireImportFails("sheets[Nots]=notes", file, `unknown sheet "Nots"`, `"Notes"`)
}
