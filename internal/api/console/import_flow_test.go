package console_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
)

const importTables = `
CREATE TABLE products (id serial, sku text PRIMARY KEY, name text, price numeric(8, 2) CHECK (price >= 0));
CREATE TABLE arrivals (shop int NOT NULL, guest text NOT NULL);
CREATE TABLE contacts (id int PRIMARY KEY, barcode text, status text);`

const importTargets = `
datasets: {products: {table: products}, contacts: {table: contacts}}
imports:
  arrivals: {table: arrivals, mode: insert, scope: {field: shop, value: {context: shop}}}
  mailing:
    table: contacts
    mode: update
    columns: {id: {}}
    shapes:
      merged: {columns: {barcode: {required: true}}, set: {status: matched}}
      addresses: {unmatched: true, set: {status: unmatched}}
  products: {table: products, mode: upsert, columns: {sku: {}, name: {}, price: {}}}`

// TestImportingInTheConsole runs its parts one after the other, so that they can share a browser.
func TestImportingInTheConsole(t *testing.T) {
	t.Parallel()
	s := start(t, setup{SQL: importTables, Config: importTargets, Keys: opsKey +
		"  - {name: clerk, token: " + harness.TokenPrefix + "clerk, datasets: [products], imports: [arrivals], context: {shop: \"7\"}}\n" +
		"  - {name: reader, token: " + harness.TokenPrefix + "reader, datasets: [products]}\n"})
	b := s.visit("ops", "imports")
	for _, part := range []struct {
		name string
		run  func(*testing.T, *site, *tab)
	}{
		{"an ignored column is no plain success", ignoreAColumn},
		{"a long change report is read only in part", showTheStartOfTheChanges},
		{"options are kept, shown and cleared", keepAndClearOptions},
		{"a lost answer or a second upload adds no row unasked", repeatAnUpload},
		{"a failed or canceled import can be applied again", applyAfterAFailure},
		{"rows that are marked are counted", markUnmatchedRows},
		{"a check that stops early shows no unknown count", stopACheckEarly},
		{"an export comes back without undoing newer edits", answerAnExport},
		{"headers are matched once and the changes are shown", matchHeadersAndApply},
		{"other callers see their own imports and targets", importAsOtherCallers},
	} {
		t.Run(part.name, func(t *testing.T) {
			s.DB.Exec(t, `TRUNCATE products, arrivals, contacts;
				INSERT INTO products (sku, name, price) VALUES ('007', 'Kettle', 53.50), ('B-2', 'Mug', 4);
				INSERT INTO contacts (id) VALUES (1), (2), (3)`)
			part.run(t, &site{s.In(t)}, &tab{t: t, ctx: b.ctx, downloads: b.downloads})
		})
	}
}

func (s *site) prices() [][]string {
	return s.DB.Select(s.T, `SELECT sku, price::text FROM products ORDER BY sku`)
}

func (s *site) guests() [][]string {
	return s.DB.Select(s.T, `SELECT guest FROM arrivals ORDER BY guest`)
}

func matchHeadersAndApply(t *testing.T, s *site, b *tab) {
	b.newImport("products")
	name, template := b.download("CSV template")
	assert.Equal(t, "products_template.csv", name)
	assert.Equal(t, [][]string{{"sku", "name", "price"}}, readCSV(t, template))
	_, template = b.download("Excel template")
	assert.Equal(t, "PK", string(template[:2]))
	b.chooseFile("prices.csv", "Item code,Prize,<b>Note</b>\n007,5350,urgent\nB-2,four,\nC-3,9.90,new\n")
	b.submitImport("Upload")
	b.waitForText(".notice", "The file’s columns need to be matched.")

	b.press("Match columns")
	assert.Empty(t, b.valueOf("Column for Prize"), "a suggestion waits to be asked for")
	assert.Equal(t, []string{"Item code", "007 B-2 C-3"}, b.cells("Headers")[0][:2])
	b.press("Use price", "Check again")
	b.waitForText("dialog [role=alert]", "No column of the file goes into sku")
	b.choose("Column for Item code", "sku")
	b.choose("Column for <b>Note</b>", "price")
	b.press("Check again")
	b.waitForText("dialog [role=alert]", "both go into price")
	b.choose("Column for <b>Note</b>", "\x00")
	b.submitImport("Check again")

	changes := b.cells("Changes")
	require.Len(t, changes, 2)
	assert.Equal(t, []string{"2", "007", "price", "53.50", "5350.00 100 times larger"}, changes[0])
	assert.Equal(t, []string{"4", "C-3", "", "", "New row"}, changes[1])
	assert.Empty(t, b.texts("main b"))
	_, report := b.download("Download all changes")
	assert.Contains(t, string(report), "007,update,price,53.50,5350.00")
	b.press("Import the rest")
	b.waitForText("dialog", "1 row will be inserted and 1 row will be updated")
	b.waitForText("dialog", "The values in the column “<b>Note</b>” will not be imported.")
	b.submitImport("Import")
	assert.Equal(t, [][]string{{"007", "5350.00"}, {"B-2", "4.00"}, {"C-3", "9.90"}}, s.prices())

	// The corrected file has the column "error" too, and gets the same mapping.
	_, rejected := b.download("Download the rejected rows")
	b.checkFile("products", "corrected.csv", strings.Replace(string(rejected), "four", "4.50", 1))
	assert.Equal(t, [][]string{{"2", "B-2", "price", "4.00", "4.50"}}, b.cells("Changes"))
	assert.Empty(t, b.texts(".notice.warn"))

	b.newImport("products")
	b.chooseFile("unchecked.csv", "Prize,Item code,<b>Note</b>\n53.50,007,\n")
	b.submitImport("Check it first", "Upload")
	b.waitForText(".notice.good", "The file has been imported.")
	assert.Equal(t, []string{"007", "53.50"}, s.prices()[0])

	b.checkFile("products", "other.csv", "Item code,Cost\n007,1\n")
	b.waitForText(".notice", "The file’s columns need to be matched.")
}

func ignoreAColumn(t *testing.T, s *site, b *tab) {
	workbook := s.ExportFile(`{"dataset": "products", "format": "xlsx"}`)
	b.checkFile("products", "products.xlsx", workbook)
	b.waitForText(".notice.warn", "The values in the column “id” would not be imported.")
	assert.NotContains(t, b.text("main"), "products!id")
	b.submitImport("Import", "Import")
	b.waitForText(".notice.warn", "The file has been imported without the column “id”.")
	assert.Equal(t, "Partly imported", b.text(".heading .badge"))
}

func showTheStartOfTheChanges(t *testing.T, s *site, b *tab) {
	s.DB.Exec(t, `INSERT INTO products (sku, name) SELECT 'n' || n, repeat('old ', 50) FROM generate_series(1, 3000) n`)
	var file strings.Builder
	file.WriteString("sku,name\n007,\"=1+1, \"\"quoted\"\"\nand <i>broken</i>\"\n")
	for n := range 3000 {
		fmt.Fprintf(&file, "n%d,%s\n", n+1, strings.Repeat("new ", 50))
	}
	b.checkFile("products", "names.csv", file.String())
	assert.Equal(t, "=1+1, \"quoted\"\nand <i>broken</i>", b.texts("[aria-label=Changes] ins")[0])
	assert.Len(t, b.cells("Changes"), 200)
	b.waitForText("main", "These are only the first 200 changes.")
}

func keepAndClearOptions(t *testing.T, _ *site, b *tab) {
	b.press("Imports", "New import")
	assert.Empty(t, b.valueOf("Import into"), "no target is chosen for the user")
	b.choose("Import into", "arrivals")
	b.fill("Shop", "7")
	b.press("Options")
	b.fill("Text that means no value", "Kettle")
	b.choose("Times with no zone", "Asia/Tokyo")
	b.choose("Import into", "products")
	b.choose("Import into", "arrivals")
	assert.Equal(t, "7", b.valueOf("Shop"))
	b.choose("Import into", "products")
	b.chooseFile("options.csv", "sku,name\n007,Kettle\n")
	b.submitImport("Upload")
	assert.Equal(t, map[string]string{"Time zone": "Asia/Tokyo", "Text that means no value": "Kettle"}, b.pairs("[data-key=Options] .facts > div"))
	assert.Equal(t, [][]string{{"2", "007", "name", "Kettle", "Empty"}}, b.cells("Changes"))

	b.press("Upload another")
	assert.Equal(t, "Kettle", b.valueOf("Text that means no value"), "a corrected file is read like the first")
	b.press("Cancel", "Change options")
	assert.Equal(t, "Kettle", b.valueOf("Text that means no value"))
	b.fill("Text that means no value", "")
	b.choose("Times with no zone", "")
	b.submitImport("Check again")
	assert.Equal(t, map[string]string{"Time zone": "Europe/Berlin"}, b.pairs("[data-key=Options] .facts > div"))
	assert.Equal(t, "1", b.pairs(".tile")["Unchanged"])
}

func repeatAnUpload(t *testing.T, s *site, b *tab) {
	const file = "guest\nAnn\n"
	b.newImport("arrivals")
	b.fill("Shop", "7")
	b.chooseFile("guests.csv", file)
	// The worker gets the next upload, and the page does not get its answer.
	until[bool](b, `((send) => Boolean(XMLHttpRequest.prototype.send = function (body) {
		XMLHttpRequest.prototype.send = send;
		this.onload = this.onerror;
		send.call(this, body);
	}))(XMLHttpRequest.prototype.send)`)
	b.press("Check it first", "Upload")
	b.waitForText("dialog [role=alert]", "The server cannot be reached.")
	b.submitImport("Upload")
	b.waitForText(".notice.good", "The file has been imported.")
	assert.Equal(t, [][]string{{"Ann"}}, s.guests())

	b.newImport("arrivals")
	b.fill("Shop", "7")
	b.chooseFile("guests.csv", file)
	b.submitImport("Upload")
	b.waitForText(".notice.warn", "This file has already been imported.")
	b.press("Import")
	b.waitForText("dialog", "Importing it again adds its rows a second time.")
	b.submitImport("Import it again")
	assert.Equal(t, [][]string{{"Ann"}, {"Ann"}}, s.guests())

	// The file of this page is applied by way of another check, so its own record has no applied_by.
	failed := s.WaitImport(s.SubmitImport("target=arrivals&context[shop]=7", "shop,guest\n7,Bo\nx,Cy\n"))
	until[string](b, `location.hash = "#/imports/" + %s`, failed.ID)
	b.waitForText(".notice", "1 row is rejected")
	b.submitImport("Change options", "Check again")
	b.submitImport("Import the rest", "Import")
	until[string](b, `location.hash = "#/imports/" + %s`, failed.ID)
	b.waitForText(".notice", "This file has since been sent for import.")
	assert.Equal(t, []string{"Delete", "Upload another"}, b.texts(".heading .actions .button"))
	assert.Equal(t, [][]string{{"Ann"}, {"Ann"}, {"Bo"}}, s.guests())
}

func applyAfterAFailure(t *testing.T, s *site, b *tab) {
	b.checkFile("products", "later.csv", "sku,price\n007,99\n")
	check := b.address()
	s.DB.Exec(t, `ALTER TABLE products ADD CONSTRAINT cheap CHECK (price < 60)`)
	b.submitImport("Import", "Import")
	b.waitForText(".notice", "1 row has a problem. Nothing has been changed.")
	s.DB.Exec(t, `ALTER TABLE products DROP CONSTRAINT cheap`)

	// The trigger holds the next import until it is canceled.
	s.DB.Exec(t, `CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(60); RETURN NEW; END';
		CREATE TRIGGER hold BEFORE UPDATE ON products FOR EACH ROW EXECUTE FUNCTION hold()`)
	until[string](b, `location.href = %s`, check)
	b.press("Import", "Import")
	until[bool](b, `all("[data-key=progress]").length > 0`)
	b.press("Cancel")
	b.waitForText(".notice", "It was canceled.")
	s.DB.Exec(t, `DROP FUNCTION hold CASCADE`)

	until[string](b, `location.href = %s`, check)
	b.submitImport("Import", "Import")
	b.waitForText(".notice.good", "The file has been imported.")
	assert.Equal(t, []string{"007", "99.00"}, s.prices()[0])
}

func markUnmatchedRows(t *testing.T, s *site, b *tab) {
	b.checkFile("mailing", "addresses.csv", "id\n1\n2\n9\n")
	assert.Equal(t, map[string]string{"Would be marked": "2", "Unmatched": "1", "Rejected": "0"}, b.pairs(".tile"))
	b.press("Import")
	b.waitForText("dialog", "2 rows will be marked as unmatched")
	b.submitImport("Import")
	assert.Equal(t, "2", b.pairs(".tile")["Marked"])
	assert.Equal(t, [][]string{{"2"}}, s.DB.Select(t, `SELECT count(*)::text FROM contacts WHERE status = 'unmatched'`))
}

func stopACheckEarly(t *testing.T, _ *site, b *tab) {
	var file strings.Builder
	file.WriteString("sku,price\ngood,1\n")
	for n := range 1100 {
		fmt.Fprintf(&file, "n%d,-1\n", n)
	}
	b.checkFile("products", "negative.csv", file.String())
	tiles := b.pairs(".tile")
	assert.Len(t, tiles, 1)
	assert.Contains(t, tiles["Rejected"], "At least")
	b.press("Import the rest")
	b.waitForText("dialog", "How many they are is not known yet.")
	b.press("Cancel")
}

func answerAnExport(t *testing.T, s *site, b *tab) {
	id := s.Submit(`{"dataset": "products", "columns": ["sku", "price"], "track": true, "format": "jsonl"}`)
	file := strings.Replace(string(s.Download(id)), "53.50", "55", 1)
	s.DB.Exec(t, `UPDATE products SET price = 6 WHERE sku = 'B-2'`)
	until[string](b, `location.hash = "#/exports/" + %s`, id)
	b.press("Import results")
	assert.Equal(t, "products", b.valueOf("Import into"))
	assert.Equal(t, []string{"Products"}, b.texts("[name=target] option"))
	b.chooseFile("edited.jsonl", file)
	b.submitImport("Upload")
	assert.Equal(t, "Keep the newer values", b.pairs(".facts > div")["Rows changed since the export"])
	b.submitImport("Import the rest", "Import")
	assert.Equal(t, [][]string{{"007", "55.00"}, {"B-2", "6.00"}}, s.prices())
}

func importAsOtherCallers(t *testing.T, _ *site, b *tab) {
	b.press("Sign out")
	b.signIn("clerk")
	b.checkFile("arrivals", "mine.csv", "guest\nBo\n")
	facts := b.pairs(".facts > div")
	assert.Contains(t, facts["Owner"], "clerk")
	assert.Equal(t, "7", facts["Shop"])

	b.press("Sign out")
	b.signIn("reader")
	until[string](b, `location.hash = "#/imports?new=true"`)
	b.waitForText("dialog", "There is no table that you may import into.")
}
