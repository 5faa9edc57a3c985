package console_test

import (
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/harness"
)

// shop has ids that a double would round, and totals whose scale it would drop.
func shop(orders int) setup {
	return setup{SQL: fmt.Sprintf(`
CREATE TYPE state AS ENUM ('new', 'paid', 'void');
CREATE TABLE customers (id int PRIMARY KEY, name text NOT NULL);
INSERT INTO customers VALUES (0, 'Ann Berg'), (1, 'Bo Berg, Jr.'), (2, 'Cy Costa');
CREATE TABLE orders (id bigint PRIMARY KEY, customer_id int NOT NULL REFERENCES customers, tenant int NOT NULL, status state NOT NULL,
	total numeric(10,2) NOT NULL, gift boolean NOT NULL, placed timestamptz NOT NULL, note text, details jsonb NOT NULL);
INSERT INTO orders SELECT 9007199254740992 + i, i %% 3, 41 + i %% 2, (enum_range(NULL::state))[1 + i %% 7 %% 3], i %% 1000 / 2.0, i %% 11 = 0,
	timestamptz '2025-01-01 00:00Z' + i * interval '10 min', (ARRAY[NULL, '', E'two\nlines', 'say "hi"'])[1 + i %% 4],
	jsonb_build_object('10', 1.50, '9', 9007199254740993) FROM generate_series(1, %d) i;
ANALYZE`, orders), Config: `
datasets:
  orders:
    table: orders
    fields: [id, status, total, gift, placed, note, details]
    search: [customer.name]
    presets: {sizeable: {filter: {field: total, op: gte, value: 10}}}
    relations: {customer: {dataset: customers}}
  customers:
    table: customers
    relations: {orders: {dataset: orders}}
  own_orders:
    table: orders
    fields: [id, tenant]
    scope: {field: tenant, value: {context: tenant}}`, Keys: opsKey}
}

func TestTheDownloadedFileHasExactlyTheRowsOnScreen(t *testing.T) {
	t.Parallel()
	config, held := shop(40_000), newValve()
	config.Options.Formats = held.formats()
	s := start(t, config)
	defer held.open()

	b := newTab(t)
	b.open(s.URL)
	b.fill("Access token", "not-the-token-of-any-key")
	b.press("Sign in")
	b.waitForText("[role=alert]", "That token is not valid")
	b.signIn("ops")
	assert.NotContains(t, until[string](b, `JSON.stringify([document.cookie, localStorage, sessionStorage, location.href, document.body.outerHTML])`), harness.TokenPrefix)

	b.press("Orders")
	b.waitForText(".total", "1–50 of 40,000 rows")
	b.press("Filter status", "new", "paid", "Apply", "Filter gift", "No", "Apply", "Sizeable", "Filter id")
	b.fill("At most", "9007199254779993")
	b.press("Apply", "Filter placed")
	b.choose("From", "2025-01-03")
	b.press("Apply")
	b.fill("Search", "berg")
	b.press("Columns", "Remove gift", "Customer", "name")
	b.fill("Heading of Customer name", "2024")
	b.press("Move Customer name up", "Apply")
	b.table()
	b.press("total")
	b.waitForText("th[aria-sort=ascending]", "total")
	b.press("total")
	b.waitForText("th[aria-sort=descending]", "total")

	want := s.DB.Select(t, `SELECT o.id FROM orders o JOIN customers c ON c.id = customer_id
		WHERE status <> 'void' AND NOT gift AND total >= 10 AND o.id <= 9007199254779993 AND placed >= '2025-01-02 23:00Z' AND name LIKE '%Berg%'
		ORDER BY total DESC, o.id DESC`)
	total := fmt.Sprintf("%d,%03d rows", len(want)/1000, len(want)%1000)
	b.waitForText(".total", "1–50 of "+total)
	first := b.table()
	assert.Equal(t, []string{"id", "status", "total", "placed", "note", "2024", "details"}, first[0])
	assert.Equal(t, "499.50", first[1][2])
	assert.Regexp(t, `\+0[12]:00$`, first[1][3], "times are in the browser's zone")
	b.press("Next page")
	b.waitForText(".total", "51–100 of "+total)
	screen := append(first, b.table()[1:]...)

	b.choose("Format", "csv")
	b.press("Export")
	b.waitForText(".job", "Starting…")
	held.pass()
	early := until[float64](b, `document.querySelector(".job progress").value`)
	held.pass()
	assert.Less(t, until[float64](b, `document.querySelector(".job progress").value > %s && document.querySelector(".job progress").value`, early), 1.0)
	b.waitForText(".job", " left")
	held.open()
	b.waitForText(".job", total)

	name, content := b.download("Download")
	assert.Regexp(t, `^orders_.*\.csv$`, name)
	file := readCSV(t, content)
	var ids [][]string
	for _, row := range file[1:] {
		// The table shows JSON without the spaces that Postgres puts in.
		row[6] = strings.ReplaceAll(row[6], " ", "")
		ids = append(ids, row[:1])
	}
	assert.Equal(t, screen, file[:101])
	assert.Equal(t, want, ids)
	assert.Subset(t, column(screen, 4), []string{null, "", "two\nlines", `say "hi"`})

	link := b.address()
	b.press("Details", "Open in table")
	assert.Equal(t, first, b.table(), "an export leads back to its rows")
	b.open(s.URL + "/#/datasets/orders")
	assert.Equal(t, first[0], b.table()[0], "the columns are remembered")
	b.waitForText(".total", "40,000 rows")
	until[bool](b, `!localStorage.clear()`)
	b.open(link)
	assert.Equal(t, screen[51:], b.table()[1:], "the address holds all that was chosen, and the page")
}

func column(table [][]string, at int) (values []string) {
	for _, row := range table[1:] {
		values = append(values, row[at])
	}
	return values
}

func TestFiltersKeepEveryDigitAndCanBeUndone(t *testing.T) {
	t.Parallel()
	s := start(t, shop(24))
	b := s.visit("ops", "datasets/orders")
	b.press("Filter id")
	b.fill("At least", "9007199254740995")
	b.fill("At most", "9007199254740997")
	b.press("Apply")
	three := []string{"9007199254740995", "9007199254740996", "9007199254740997"}
	assert.Equal(t, three, column(b.table(), 0))
	b.press("Filter note")
	b.choose("Rows with no value", "is_null")
	b.press("Apply")
	assert.Equal(t, three[1:2], column(b.table(), 0))

	until[bool](b, `!history.back()`)
	b.waitForText(".total", "3 rows")
	b.press("Filter note")
	b.fill("Value", "nowhere")
	b.press("Apply")
	b.waitForText(".empty", "No rows match")
	b.press("Show all rows")
	b.waitForText(".total", "24 rows")

	b.open(s.URL + "/#/datasets/customers")
	b.press("Columns", "Orders", "How many")
	b.fill("Heading of Number of orders", "name")
	b.press("Apply")
	b.waitForText("dialog", "Two columns are called “name”")
	b.fill("Heading of Number of orders", "Orders")
	b.press("Apply")
	assert.Equal(t, [][]string{{"id", "name", "Orders"}, {"0", "Ann Berg", "8"}, {"1", "Bo Berg, Jr.", "8"}, {"2", "Cy Costa", "8"}}, b.table())

	b.open(s.URL + "/#/datasets/orders?filter[total][ne]=1")
	b.press("Filter total")
	b.waitForText("dialog", "Apply replaces “is not 1”")

	b.open(s.URL + "/#/datasets/orders?filter[totl][gte]=1")
	b.waitForText("[role=alert]", `Did you mean "total"?`)
	b.press("Remove the filter on totl")
	b.waitForText(".total", "24 rows")
}

func TestOddNamesAndRightToLeftTextAreShownAndExported(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL:    `CREATE TABLE odd ("sum(x)" int PRIMARY KEY, "a.b, [c]&=%" text); INSERT INTO odd VALUES (1, 'one'), (2, 'two'), (3, 'שלום!')`,
		Config: `datasets: {odd: {table: odd}}`,
	})
	b := newTab(t)
	b.open(s.URL + "/#/datasets/odd?format=csv")
	b.press("sum(x)")
	b.waitForText("th[aria-sort=ascending]", "sum(x)")
	b.press("sum(x)", "Filter sum(x)")
	b.fill("At least", "2")
	b.press("Apply")
	want := [][]string{{"sum(x)", "a.b, [c]&=%"}, {"3", "שלום!"}, {"2", "two"}}
	assert.Equal(t, want, b.table())
	assert.Equal(t, []string{"שלום!"}, b.texts(".grid td > :dir(rtl)"))
	b.press("Export")
	_, content := b.download("Download")
	assert.Equal(t, want, readCSV(t, content))
	b.press("Details", "Open in table")
	assert.Equal(t, want, b.table())
}

func TestMarkupInCellsAndNamesStaysText(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror="document.title='run'"><script>alert(1)</script>&amp;`
	s := start(t, setup{
		SQL: `CREATE TABLE notes (id int PRIMARY KEY, body text); INSERT INTO notes VALUES (1, $$` + markup + `$$), (2, 'javascript:alert(1)')`,
		Config: `
datasets:
  notes: {table: notes, fields: [id, {name: body, label: "<b>Body</b>", distinct: true}]}`,
		Keys: opsKey,
	})
	b := s.visit("ops", "datasets")
	harmless := func() {
		t.Helper()
		assert.Empty(t, b.texts(`body :is(script, b, u, img:not(.brand img), a[href^="javascript"])`))
	}
	b.waitForText(".datasets", "<b>Body</b>")
	harmless()
	b.press("Notes")
	assert.Equal(t, [][]string{{"id", "<b>Body</b>"}, {"1", markup}, {"2", "javascript:alert(1)"}}, b.table())
	b.press("Show row 1")
	b.waitForText("dialog dd", markup)
	harmless()
	b.press("Close", "Filter <b>Body</b>", markup)
	harmless()
	b.press("Apply")
	b.waitForText(".chip", markup)
	b.waitForText(".total", "1 row")

	// The worker replaces the brackets in a file's name, but not an entity, and its spec keeps both.
	b.choose("Format", "csv")
	b.goTo(strings.SplitN(b.address(), "#/", 2)[1] + "&filename=" + url.QueryEscape("<u>&lt;b&gt;"))
	b.press("Export")
	const filename = "_u_&lt;b&gt;.csv"
	b.waitForText(".job", filename)
	name, content := b.download("Download")
	assert.Equal(t, filename, name)
	assert.Equal(t, b.table(), readCSV(t, content))
	harmless()
	b.press("Details")
	b.waitForText("h1", filename)
	b.waitForText(".code", `"filename": "<u>&lt;b&gt;"`)
	harmless()

	s.export(`{"dataset": "notes", "columns": [{"field": "body", "label": "<u>x</u>", "max_length": 1, "overflow": "reject"}]}`)
	b.press("Exports")
	b.waitForText(".list", filename)
	b.waitForText(".list", "<u>x</u>")
	harmless()
}

func TestTheCopiedCommandsGiveAShellTheSpecUnchanged(t *testing.T) {
	t.Parallel()
	const words = "it's $HOME `id` \\ \"SPEC\""
	s := start(t, shop(3))
	b := s.visit("ops", "datasets/orders?columns=id&format=csv&timezone=UTC")
	b.fill("Search", words)
	b.press("More", "Copy as a command")
	run := func() (args, input string) {
		t.Helper()
		command := b.texts("dialog .code")[0]
		assert.NotContains(t, command, harness.TokenPrefix)
		shell := exec.CommandContext(t.Context(), "sh", "-c", `show() { printf '[%s]' "$@"; echo; cat; }; curl() { show "$@"; }; enqueue() { show "$@"; }; OUTFLOW_TOKEN=mine`+"\n"+command)
		output, err := shell.Output()
		require.NoError(t, err)
		args, input, _ = strings.Cut(string(output), "\n")
		return args, input
	}
	args, input := run()
	assert.Equal(t, "["+s.URL+"/v1/exports][-H][Authorization: Bearer mine][-H][Content-Type: application/json][--data-binary][@-]", args)
	asked, err := spec.Parse([]byte(input))
	require.NoError(t, err)
	assert.Equal(t, spec.Spec{Dataset: "orders", Columns: spec.Fields("id"), Search: words, Timezone: "UTC", Format: "csv"}, asked)

	b.focus("curl")
	b.do(chromedp.KeyEvent(kb.ArrowRight))
	b.waitForText("dialog .code", "enqueue export")
	args, same := run()
	assert.Equal(t, "[export][--spec][-][--wait][-o][orders.csv]", args)
	assert.Equal(t, input, same)
}
