package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

func stockSetup() setup {
	key := func(name, rights string) string {
		return "  - {name: " + name + ", token: " + harness.Token(name) + ", imports: [stock, makers], context: {tenant: '1', shelf: a}, " + rights + "}\n"
	}
	return setup{
		Sources: writable,
		Keys:    key("blind", "datasets: [makers]") + key("clerk", "datasets: [stock]") + key("shelver", "datasets: [shelf, regional]"),
		SQL: `CREATE EXTENSION citext;
			CREATE TABLE makers (id serial PRIMARY KEY, tenant int, code int UNIQUE, email citext);
			INSERT INTO makers (tenant, code, email) VALUES (1, 10, 'acme@example.com'), (2, 20, 'acme@example.com'), (2, 30, 'other@example.com'),
				(1, 40, 'twin@example.com'), (1, 50, 'twin@example.com');
			CREATE TABLE stock (id serial, sku text PRIMARY KEY, tenant int, shelf text, price numeric(8, 2) CHECK (price < 1000), cost numeric, note text,
				seen timestamptz, maker_code int REFERENCES makers (code));
			INSERT INTO stock (sku, tenant, shelf, price, cost, note, seen) VALUES
				('a', 1, 'a', 1, 0.5, '=old', '2025-01-01 12:00Z'), ('b', 1, 'b', 2, 0.7, NULL, '2025-01-01 12:00Z'), ('z', 2, 'a', 9, 9, 'secret', NULL)`,
		Config: `
roles: {buyer: {}}
datasets:
  makers: {table: makers, scope: &own {field: tenant, value: {context: tenant}}}
  stock: {table: public.stock, scope: *own, fields: [sku, price, note, seen, {name: cost, roles: [buyer]}]}
  shelf: {table: stock, scope: {field: shelf, value: {context: shelf}}, fields: [sku, {name: outlay, column: cost}]}
  regional: {table: stock, scope: {field: shelf, value: {context: region}}}
imports:
  makers: {source: primary, table: makers, mode: insert, scope: *own, columns: {code: {}, email: {}}}
  stock:
    source: primary
    table: stock
    mode: upsert
    scope: *own
    columns: {sku: {}, price: {}, cost: {}, note: {}, seen: {}, maker_code: {aliases: [maker], trim: true, lookup: {dataset: makers, by: email}}}`,
	}
}

const intoStock = "target=stock&context[tenant]=1"

// importChanges returns the lines of an import's list of changes, by its signed link.
func (s *stack) importChanges(job record.PendingExport) []string {
	s.T.Helper()
	lines := strings.Split(strings.TrimSuffix(string(s.as("").Expect(http.StatusOK, "GET", job.ChangesURL, "")), "\n"), "\n")
	require.Equal(s.T, "\ufeffsheet,row,key,action,column,old,new", lines[0])
	return lines[1:]
}

func TestAnImportListsWhatItChanges(t *testing.T) {
	t.Parallel()
	s := start(t, stockSetup())
	const file = "sku,price,note\nc,3,\nb,-2.5,+new\nd,5000,refused by the table\na,1.0,\ne,x,refused by the parser\n"
	want := []string{",2,c,insert,,,", ",3,b,update,price,2.00,-2.50", ",3,b,update,note,,'+new", ",5,a,update,note,'=old,"}

	assert.Empty(t, s.importChanges(s.requireImportFails(intoStock, file)), "a failed import has changed nothing")
	assert.Equal(t, want, s.importChanges(s.requireImportFails(intoStock+"&dry_run=true", file)))
	assert.Equal(t, want, s.importChanges(s.runImport(intoStock+"&on_error=skip", file)))
	assert.Empty(t, s.importChanges(s.runImport(intoStock+"&on_error=skip", file)))
	assert.Equal(t, []string{",2,g,insert,,,", ",3,f,insert,,,"}, s.importChanges(s.runImport(intoStock, "sku\ng\nf\n")))

	long := s.importChanges(s.runImport(intoStock, workbook(t, sheetData{"Notes", [][]any{{"sku", "note"}, {"g", strings.Repeat("é", 32_001)}}})))
	assert.Equal(t, []string{"Notes,2,g,update,note,," + strings.Repeat("é", 32_000) + "…"}, long)
}

func TestOldValuesAreShownOnlyToThoseWhoCouldExportThem(t *testing.T) {
	t.Parallel()
	s := start(t, stockSetup())
	for caller, old := range map[string][4]string{
		"admin":   {"1.00", "0.5", "2.00", "0.7"},
		"blind":   {},
		"clerk":   {"1.00", "", "2.00", ""},
		"shelver": {"", "0.5", "", ""},
	} {
		job := s.as(caller).runImport(intoStock+"&dry_run=true&on_error=skip", "sku,price,cost\na,5,6\nb,5,6\nz,5,6\n")
		assert.Equal(t, []string{
			",2,a,update,price," + old[0] + ",5.00", ",2,a,update,cost," + old[1] + ",6",
			",3,b,update,price," + old[2] + ",5.00", ",3,b,update,cost," + old[3] + ",6",
		}, s.importChanges(job), caller)
	}
}

func TestALookupStoresTheKeyOfTheOneRowInScope(t *testing.T) {
	t.Parallel()
	s := start(t, stockSetup())
	job := s.as("clerk").runImport("target=stock&on_error=skip",
		"sku,maker\ny, ACME@example.com \nx,other@example.com\nw,twin@example.com\nv,\na,acme@example.com\nu,acme@example.com\n")
	assert.Equal(t, []string{
		"3|maker_code|other@example.com|rejected|has no match: it is the email of no row of makers",
		"4|maker_code|twin@example.com|rejected|matches several rows: it is the email of 2 rows of makers",
	}, s.importReport(job))
	assert.Equal(t, []string{"(1,a,10)", "(2,b,)", "(4,y,10)", "(5,v,)", "(6,u,10)"}, s.tableRows("(SELECT id, sku, maker_code FROM stock WHERE tenant = 1) own"),
		"the foreign key names the column, and new rows keep the file's order")

	s.as("clerk").runImport("sheets[Stock]=stock&sheets[Makers]=makers", workbook(t,
		sheetData{"Stock", [][]any{{"sku", "maker"}, {"b", "new@example.com"}}}, sheetData{"Makers", [][]any{{"code", "email"}, {60, "new@example.com"}}}))
	assert.Equal(t, [][]string{{"60"}}, s.DB.Select(t, "SELECT maker_code FROM stock WHERE sku = 'b'"), "a row from another sheet is found")
}

func TestALookupThatCannotWorkIsRefusedAtStart(t *testing.T) {
	t.Parallel()
	s := prepare(t, stockSetup())
	for _, test := range []struct{ old, replacement, want string }{
		{"by: email", "by: emial", `lookup.by: unknown field of makers "emial"`},
		{"dataset: makers, by", "dataset: maker, by", `lookup.dataset: unknown dataset "maker"`},
		{", by: email", "", "needs a `dataset` and a `by`"},
		{"trim: true", "values: [a]", "neither `values` nor `map`"},
		{"note: {}", "note: {lookup: {dataset: makers, by: code}}", "the column note is text, and cannot hold the id of makers"},
	} {
		_, err := outflow.NewWorker(t.Context(), outflow.Options{Config: []byte(strings.Replace(s.Config, test.old, test.replacement, 1))})
		assert.ErrorContains(t, err, test.want)
	}
}

func TestAStaleFileOverwritesNoNewerValue(t *testing.T) {
	t.Parallel()
	s := start(t, stockSetup())
	s.DB.Exec(t, "INSERT INTO stock (sku, tenant, price) VALUES ('c', 1, 3), ('d', 1, 4), ('e', 1, 5)")
	export := s.Submit(`{"dataset": "stock", "columns": ["sku", "price", "note", "seen"], "track": true, "timezone": "Asia/Tokyo", "context": {"tenant": "1"}}`)
	edited := strings.NewReplacer("1.00", "1.50", "3.00", "3.50", "4.00", "4.50", "2025-01-01T21", "2025-02-01T21").Replace(string(s.Download(export)))
	// Row a is untouched, c is changed in a column that the file lacks, and d as the file would change it.
	s.DB.Exec(t, "UPDATE stock SET price = 9 WHERE sku = 'b'; UPDATE stock SET cost = 1 WHERE sku = 'c'; UPDATE stock SET price = 4.5 WHERE sku = 'd'")

	// Row e is changed while the import runs.
	colleague, err := pgconn.Connect(t.Context(), s.DB.URL)
	require.NoError(t, err)
	require.NoError(t, colleague.Exec(t.Context(), "BEGIN; UPDATE stock SET note = 'mine' WHERE sku = 'e'").Close())
	query := intoStock + "&export=" + export + "&on_error=skip"
	id := s.SubmitImport(query+"&on_conflict=reject", edited)
	s.waitForWaitEvent("transactionid")
	require.NoError(t, colleague.Exec(t.Context(), "COMMIT").Close())
	require.NoError(t, colleague.Close(t.Context()))
	job := s.WaitImport(id)
	assert.Equal(t, record.Counts{Updated: 2, Unchanged: 1, Rejected: 2}, job.Counts)
	const cause = "rejected|was changed in the database after the export, and the file would overwrite its "
	assert.Equal(t, []string{"3|sku|b|" + cause + "price; export the row again", "6|sku|e|" + cause + "note; export the row again"}, s.importReport(job))
	const stock = "(SELECT sku, price, note FROM stock WHERE tenant = 1) own"
	assert.Equal(t, []string{"(a,1.50,=old)", "(b,9.00,)", "(c,3.50,)", "(d,4.50,)", "(e,5.00,mine)"}, s.tableRows(stock))

	assert.Equal(t, record.Counts{Unchanged: 3, Rejected: 2}, s.runImport(query+"&on_conflict=reject", edited).Counts, "its own changes are no conflict")
	assert.Equal(t, record.Counts{Updated: 2, Unchanged: 3}, s.runImport(query, edited).Counts, "without the option the file wins")
	assert.Contains(t, string(s.Expect(http.StatusUnprocessableEntity, "POST", "/v1/imports?"+intoStock+"&on_conflict=reject", edited)), "only a tracked export")
	assert.Contains(t, string(s.Expect(http.StatusUnprocessableEntity, "POST", "/v1/imports?"+query+"&on_conflict=merge", edited)), "must be one of")
}
