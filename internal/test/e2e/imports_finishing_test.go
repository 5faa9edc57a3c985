package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

const finishingSQL = `
CREATE TABLE items (sku text PRIMARY KEY, price numeric(8,2), note text, sold date, size text, active bool);
CREATE TABLE tickets (id int PRIMARY KEY, error text, level int);
CREATE TABLE visits (name text, n int CHECK (n > 0));
CREATE TABLE letters (id int PRIMARY KEY, code text, status text);
INSERT INTO letters SELECT generate_series(1, 4);`

const finishingConfig = `
datasets: {letters: {table: letters}}
imports:
  items:
    table: items
    mode: upsert
    columns: {price: {}, note: {max_length: 20}, sold: {}, size: {values: ["S, short", "007"]}, active: {}}
  tickets: {table: tickets, mode: upsert}
  visits: {table: visits, mode: insert}
  letters:
    table: letters
    mode: update
    shapes:
      found: {columns: {code: {required: true}}, set: {status: found}}
      lost: {unmatched: true, set: {status: lost}}
limits: {rejected_rows: 5, requests_per_minute: 100000}`

func TestImportsThatAPersonCanFinish(t *testing.T) {
	t.Parallel()
	events := make(chan notify.Event, 10)
	receive := func(_ context.Context, e notify.Event) error {
		events <- e
		return nil
	}
	s := start(t, setup{
		SQL: finishingSQL, SourceSettings: "writable: true", Config: finishingConfig,
		Options: outflow.Options{Callbacks: map[string]notify.Func{"app": receive}},
	})
	for name, check := range map[string]func(*testing.T, *stack){
		"headers are mapped on a retry":                checkMapping,
		"samples stay out of notifications":            func(t *testing.T, s *stack) { checkSamples(t, s, events) },
		"a dry run is applied once":                    checkAppliedOnce,
		"rejected text comes back corrected":           checkRejectedText,
		"a column named error keeps its values":        checkRejectedWithErrorColumn,
		"rejected cells keep their types":              checkRejectedWorkbook,
		"a filled template imports":                    checkTemplate,
		"a second result file completes the first":     checkResultFiles,
		"an early stop says that counts are not known": checkEarlyStop,
		"the command maps and saves rejected rows":     checkFinishingCommands,
	} {
		t.Run(name, func(t *testing.T) {
			s.DB.Exec(t, "TRUNCATE items, tickets, visits")
			check(t, s.in(t))
		})
	}
}

func (s *stack) retryImport(id, query string) record.PendingExport {
	s.T.Helper()
	return s.WaitImport(harness.Decode[record.PendingExport](s.T, s.Call("POST", "/v1/imports/"+id+"/retry?"+query, ""), http.StatusAccepted).ID)
}

func (s *stack) rejectedRows(job record.PendingExport) string {
	s.T.Helper()
	return string(s.as("").Expect(http.StatusOK, "GET", job.RejectedURL, ""))
}

func checkMapping(t *testing.T, s *stack) {
	failed := s.requireImportFails("target=items&null_text=b&timezone=Europe/Oslo", "Item [code];Unit price;Notes;size\na;5;b;x\nc;5;;y\n", "lacks the column sku")
	assert.Equal(t, []record.Header{
		{Header: "Item [code]", Samples: []string{"a", "c"}},
		{Header: "Unit price", Suggestion: "price", Samples: []string{"5"}},
		{Header: "Notes", Suggestion: "note", Samples: []string{"b"}},
		{Header: "size", Column: "size", Samples: []string{"x", "y"}},
	}, failed.Headers)
	assert.Equal(t, "Europe/Oslo", failed.Timezone)
	assert.True(t, failed.StoppedEarly)
	assert.Contains(t, string(s.Expect(http.StatusUnprocessableEntity, "POST", "/v1/imports/"+failed.ID+"/retry?map[a]=prise", "")), "did you mean")

	mapping := url.Values{"map[Item [code]]": {"sku"}, "map[unit_price]": {"price"}, "map[size]": {""}, "map[Typo]": {""}}
	dry := s.retryImport(failed.ID, "dry_run=true&"+mapping.Encode())
	require.Len(t, dry.Warnings, 2)
	assert.Equal(t, []string{"unused_mapping Typo", "ignored_column Notes"},
		[]string{dry.Warnings[0].Code + " " + dry.Warnings[0].Column, dry.Warnings[1].Code + " " + dry.Warnings[1].Column})
	assert.Equal(t, record.Failed, s.retryImport(dry.ID, "clear=map").Status)
	assert.Equal(t, dry.Options, s.retryImport(dry.ID, "map=&null_text=&timezone=").Options, "an empty value changes nothing")
	assert.Contains(t, string(s.Expect(http.StatusUnprocessableEntity, "POST", "/v1/imports/"+dry.ID+"/retry?clear=export", "")), "unknown option to clear")

	done := s.retryImport(dry.ID, "dry_run=false&map[Notes]=note&clear=null_text,timezone")
	assert.Equal(t, []string{"(a,5.00,b,,,)", "(c,5.00,,,,)"}, s.tableRows("items"))
	assert.Equal(t, "UTC", done.Timezone)
	assert.Equal(t, &record.RequestedOptions{Map: map[string]string{"Item [code]": "sku", "unit_price": "price", "Notes": "note", "size": "", "Typo": ""}}, done.Options)
}

func checkSamples(t *testing.T, s *stack, events <-chan notify.Event) {
	job := s.runImport("target=tickets&notify=app", "id,error\n1,private "+strings.Repeat("é", 500)+"\n2,b\n3,c\n4,d\n")
	assert.Equal(t, []string{"private " + strings.Repeat("é", 36) + "…", "b", "c"}, job.Headers[1].Samples)
	body, err := json.Marshal(nextEvent(t, events))
	require.NoError(t, err)
	assert.Contains(t, string(body), `"header":"error"`)
	assert.NotContains(t, string(body), "private")
	assert.NotContains(t, string(s.Expect(http.StatusOK, "GET", "/v1/audit", "")), "private")
}

func checkAppliedOnce(t *testing.T, s *stack) {
	const file = "name,n\nann,1\nbo,0\n"
	dry := s.WaitImport(s.SubmitImport("target=visits&dry_run=true", file))
	retry := "/v1/imports/" + dry.ID + "/retry?dry_run=false"
	failed := s.retryImport(dry.ID, "dry_run=false")
	require.Equal(t, record.Failed, failed.Status)
	assert.Empty(t, s.WaitImport(dry.ID).AppliedBy)

	var racers sync.WaitGroup
	statuses := make([]int, 4)
	for i := range statuses {
		racers.Go(func() { statuses[i] = s.Call("POST", retry+"&on_error=skip", "").Status })
	}
	racers.Wait()
	assert.ElementsMatch(t, []int{202, 409, 409, 409}, statuses)
	applied := s.WaitImport(s.WaitImport(dry.ID).AppliedBy)
	assert.Empty(t, applied.Warnings)
	assert.Contains(t, string(s.Expect(http.StatusOK, "GET", "/v1/imports", "")), `"applied_by":"`+applied.ID)
	s.Expect(http.StatusConflict, "POST", "/v1/imports/"+failed.ID+"/retry?on_error=skip", "")
	s.Expect(http.StatusNoContent, "DELETE", "/v1/imports/"+applied.ID, "")
	s.Expect(http.StatusConflict, "POST", retry, "")
	assert.Equal(t, []string{"(ann,1)"}, s.tableRows("visits"))

	again := s.runImport("target=visits&dry_run=true&on_error=skip", file)
	require.Len(t, again.Warnings, 1)
	assert.Equal(t, "already_imported", again.Warnings[0].Code)
	assert.Contains(t, again.Warnings[0].Hint, applied.ID)
	// A repeated request gets its own job back, and no conflict.
	const once = "dry_run=false&idempotency_key=once"
	assert.Equal(t, s.retryImport(again.ID, once).ID, s.retryImport(again.ID, once).ID)
}

func checkRejectedText(t *testing.T, s *stack) {
	const options = "target=items&on_error=skip&charset=windows-1252&map[Code]=sku"
	first := s.rejectedRows(s.runImport(options, "Code;price;note\na;1;\nb;four;=caf\xe9\nc;five;\"\"\nd;-6;x;y\n"))
	lines := strings.Split(first, "\r\n")
	require.Len(t, lines, 5)
	assert.Equal(t, "\ufeffCode;price;note;error", lines[0])
	assert.Regexp(t, "^b;four;'=café;\"?price: ", lines[1])
	assert.Regexp(t, "^d;-6;x;.*no header.*;y$", lines[3])

	second := s.rejectedRows(s.runImport(options, strings.Replace(first, "four", "4", 1)))
	assert.Equal(t, lines[0]+"\r\n"+lines[2], strings.Join(strings.Split(second, "\r\n")[:2], "\r\n"))
	last := s.runImport(options, strings.NewReplacer("five", "5", ";y\r", "\r").Replace(second))
	assert.Empty(t, last.Warnings)
	assert.Empty(t, last.RejectedURL)
	assert.Equal(t, []string{"(a,1.00,,,,)", "(b,4.00,=café,,,)", `(c,5.00,"",,,)`, "(d,-6.00,x,,,)"}, s.tableRows("items"))

	list := s.rejectedRows(s.runImport("target=items&on_error=skip", `[{"sku": "=e", "price": 1.234, "note": ""}, {"sku": "f", "price": 2.345}]`))
	assert.Empty(t, s.runImport("target=items", strings.NewReplacer("1.234", "1.23", "2.345", "2").Replace(list)).Warnings)
	assert.Equal(t, []string{`(=e,1.23,"",,,)`}, s.tableRows("items WHERE sku = '=e'"))
}

func checkRejectedWithErrorColumn(t *testing.T, s *stack) {
	for _, file := range []string{"id,level,error\n1,bad,mine\n", "id,level\n2,bad\n", `{"id": 3, "level": "bad", "error": "own"}`} {
		rejected := s.rejectedRows(s.requireImportFails("target=tickets", file))
		rejected = s.rejectedRows(s.requireImportFails("target=tickets", rejected))
		assert.Empty(t, s.runImport("target=tickets", strings.Replace(rejected, "bad", "7", 1)).Warnings)
	}
	assert.Equal(t, []string{"(1,mine,7)", "(2,,7)", "(3,own,7)"}, s.tableRows("tickets"))
}

func openWorkbook(t *testing.T, file string) *excelize.File {
	t.Helper()
	book, err := excelize.OpenReader(strings.NewReader(file))
	require.NoError(t, err)
	return book
}

func saveWorkbook(t *testing.T, book *excelize.File) string {
	t.Helper()
	var file bytes.Buffer
	require.NoError(t, book.Write(&file))
	return file.String()
}

func checkRejectedWorkbook(t *testing.T, s *stack) {
	header := []any{"sku", "price", "sold", "active", "note"}
	day := time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC)
	job := s.runImport("target=items&on_error=skip&sheet=North&sheet=South", workbook(t,
		sheetData{"North", [][]any{{"Prices"}, header, {"a", 1, day}, {"007", 1.234, day, true, "=1+1"}}},
		sheetData{"South", [][]any{header, {"b", "two", day}, {"c", 3}}},
	))
	assert.Equal(t, record.Header{Sheet: "North", Header: "sold", Column: "sold", Samples: []string{"2024-03-04"}}, job.Headers[2])
	book := openWorkbook(t, s.rejectedRows(job))
	require.NoError(t, book.SetCellValue("North", "B2", 1.23))
	require.NoError(t, book.SetCellValue("South", "B2", 2))
	done := s.runImport("target=items", saveWorkbook(t, book))
	assert.Empty(t, done.Warnings)
	assert.Equal(t, record.Counts{Inserted: 2}, done.Counts)
	assert.Equal(t, []string{"(007,1.23,=1+1,2024-03-04,,t)", "(b,2.00,,2024-03-04,,)"}, s.tableRows("items WHERE sku IN ('007', 'b')"))
}

func checkTemplate(t *testing.T, s *stack) {
	const route = "/v1/targets/items/template?format="
	assert.Equal(t, "\ufeffsku,price,note,sold,size,active\r\n", string(s.Expect(http.StatusOK, "GET", route+"csv", "")))
	assert.Equal(t, "\ufeffid\r\n", string(s.Expect(http.StatusOK, "GET", "/v1/targets/letters/template?format=csv&shape=lost", "")))
	s.Expect(http.StatusUnprocessableEntity, "GET", route+"pdf", "")

	book := openWorkbook(t, string(s.Expect(http.StatusOK, "GET", route+"xlsx", "")))
	styleID, err := book.GetColStyle("items", "A")
	require.NoError(t, err)
	style, err := book.GetStyle(styleID)
	require.NoError(t, err)
	assert.Equal(t, new("@"), style.CustomNumFmt)
	rules, err := book.GetDataValidations("items")
	require.NoError(t, err)
	require.Len(t, rules, 12)
	assert.Equal(t, "Optional. A number with at most 2 decimal places.", *rules[3].Prompt)
	assert.Equal(t, []string{"E2:E1048576", "list", "OutflowChoices!$A$1:$A$2"}, []string{rules[9].Sqref, rules[9].Type, rules[9].Formula1})
	choices, err := book.GetCols("OutflowChoices")
	require.NoError(t, err)
	assert.Equal(t, [][]string{{"S, short", "007"}, {"yes", "no"}}, choices)

	require.NoError(t, book.SetSheetRow("items", "A2", &[]string{"01", "2.5", "n", "2024-03-25", "007", "yes"}))
	assert.Empty(t, s.runImport("target=items", saveWorkbook(t, book)).Warnings)
	assert.Equal(t, []string{"(01,2.50,n,2024-03-25,007,t)"}, s.tableRows("items"))
}

func checkResultFiles(t *testing.T, s *stack) {
	export := s.Wait(s.Submit(`{"dataset": "letters", "track": true}`)).ID
	targets := harness.Decode[api.List[api.ImportTarget]](t, s.Call("GET", "/v1/targets?export="+export, ""), http.StatusOK).Data
	require.Len(t, targets, 1)
	assert.Equal(t, "letters", targets[0].Name)

	options := "target=letters&export=" + export
	s.runImport(options+"&dry_run=true", "id,code\n4,d\n")
	assert.Equal(t, record.Counts{Updated: 2, Missing: 2}, s.runImport(options, "id,code\n1,a\n2,b\n").Counts)
	second := s.runImport(options, "id\n3\n9\n")
	assert.Equal(t, record.Counts{Unmatched: 2, Missing: 1}, second.Counts)
	assert.EqualValues(t, 1, second.Marked)
	assert.Contains(t, s.importReport(second)[2], "id|4|missing")
	assert.Zero(t, s.runImport(options, "id\n3\n").Marked)
}

func checkEarlyStop(t *testing.T, s *stack) {
	const options = "target=visits&dry_run=true&on_error=skip"
	assert.False(t, s.runImport(options, "name,n\na,1\nb,x\n").StoppedEarly)
	assert.True(t, s.requireImportFails(options, "name,n\na,1\n"+strings.Repeat("b,x\n", 6)).StoppedEarly)
}

func checkFinishingCommands(t *testing.T, s *stack) {
	run := func(exitCode int, args ...string) (stdout, stderr string) {
		return s.runEnqueue(exitCode, append(args, "--url", s.URL, "--token", s.Token)...)
	}
	template, _ := run(0, "template", "visits", "-")
	assert.Equal(t, "\ufeffname,n\r\n", template)

	path := filepath.Join(t.TempDir(), "items.csv")
	require.NoError(t, os.WriteFile(path, []byte("a=sku,price\nq,1\nr,x\n"), 0o600))
	_, log := run(1, "import", "items", path, "--wait")
	assert.Contains(t, log, `add --map "a=sku=sku"`)
	rejected, _ := run(0, "import", "items", path, "--map", "a=sku=sku", "--on-error", "skip", "--rejected", "-")
	assert.Regexp(t, "^\ufeffa=sku,price,error\r\nr,x,", rejected)
}

func TestTheSamplePriceListImportsWithNoWarning(t *testing.T) {
	t.Parallel()
	sample := readFile(t, filepath.Join(testenv.Root(t), "deploy", "sample", "outflow.yaml"))
	_, imports, _ := strings.Cut(sample, "\nimports:")
	s := start(t, setup{Shop: true, Sources: writable, Config: "datasets: {products: {table: shop.products}}\nimports:" + imports})
	job := s.runImport("target=products", s.ExportFile(`{"dataset": "products", "format": "xlsx"}`))
	assert.Empty(t, job.Warnings)
	assert.Equal(t, record.Counts{Unchanged: 120}, job.Counts)
	s.requireImportFails("target=products", "id,sku,price\n999,SKU-0001,1\n", "cannot change")
}
