package console_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
)

// tableShop adds items to the shop, and a scoped dataset whose description needs the scope's value.
// Its limit on a page is below the number of rows that the table skips at once.
func tableShop() setup {
	config := shop(180)
	config.SQL += `;
CREATE TABLE items (id int PRIMARY KEY, order_id bigint NOT NULL REFERENCES orders, product_id int NOT NULL, wrapped boolean NOT NULL);
INSERT INTO items VALUES (1, 9007199254740993, 1, false), (2, 9007199254740993, 9, false), (3, 9007199254740994, 5, true)`
	config.Config = strings.Replace(config.Config, "{customer: {dataset: customers}}", "{customer: {dataset: customers}, items: {dataset: items}}", 1)
	config.Config += `
  items: {table: items}
  own_notes:
    table: orders
    fields: [id, {name: note, distinct: true}]
    scope: {field: tenant, value: {context: tenant}}
limits: {page_rows: 60}`
	config.Keys += `  - {name: acme, token: ` + harness.TokenPrefix + `acme, datasets: [own_orders], context: {tenant: "42"}}`
	return config
}

// The checks share a worker and a browser, which take longer to start than the checks take to run.
func TestTheTable(t *testing.T) {
	t.Parallel()
	s := start(t, tableShop())
	b := s.visit("ops", "datasets")
	b.run("Back undoes one step", s, backUndoesOneStep)
	b.run("the address holds the page", s, addressHoldsThePage)
	b.run("each format keeps its options", s, formatsKeepTheirOptions)
	b.run("related ids and booleans are filtered", s, relatedValuesAreFiltered)
	b.run("numbers and pasted text are filtered", s, numbersAndPastedTextAreFiltered)
	b.run("headings and zones are in today's words", s, headingsAreWords)
	b.run("forms say what is wrong", s, formsSayWhatIsWrong)
	b.run("the focus stays nearby", s, focusStaysNearby)
	b.run("a mistyped scope can be corrected", s, mistypedScopeIsCorrected)
	b.run("a failed count is tried again", s, failedCountIsRetried)
	b.run("the enqueue command is right or absent", s, enqueueCommandIsRightOrAbsent)
}

// run makes a subtest of a check that uses this tab.
func (b *tab) run(name string, s *site, check func(*testing.T, *site, *tab)) {
	b.t.Run(name, func(t *testing.T) {
		shared := *b
		shared.t = t
		check(t, &site{s.In(t)}, &shared)
	})
}

// goTo follows a link to a page without loading the console again, and waits until the old page is gone.
func (b *tab) goTo(page string) {
	b.t.Helper()
	b.navigate(`location.hash === %s ? dispatchEvent(new Event("hashchange")) : (location.hash = %[1]s)`, "#/"+page)
}

func (b *tab) back() {
	b.t.Helper()
	b.navigate(`history.back()`)
}

func (b *tab) navigate(statement string, args ...any) {
	b.t.Helper()
	until[bool](b, `(window.oldPage = document.querySelector(".page")) && [`+statement+`].length > 0`, args...)
	until[bool](b, `!oldPage.isConnected`)
}

// value waits for a control, and returns what it holds.
func (b *tab) value(name string) string {
	b.t.Helper()
	return until[[]string](b, `control(%s) && [document.activeElement.value]`, name)[0]
}

func (b *tab) waitForFocus(name string) {
	b.t.Helper()
	until[bool](b, `nameOf(document.activeElement) === %s`, name)
}

func backUndoesOneStep(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/orders?format=csv")
	b.press("Filter gift", "Yes", "Apply")
	b.waitForText(".total", "16 rows")
	b.fill("Search", "b")
	b.waitForText(".total", "10 rows")
	b.fill("Search", "bo")
	b.waitForText(".total", "5 rows")
	b.choose("Format", "json")

	b.back()
	b.waitForText(".total", "5 rows")
	assert.Equal(t, "csv", b.value("Format"))
	b.back()
	b.waitForText(".total", "16 rows")
	assert.Empty(t, b.value("Search"))
	b.back()
	b.waitForText(".total", "of 180 rows")
}

func addressHoldsThePage(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/orders?columns=id,total&sort=-total")
	b.press("Next page")
	b.waitForText(".total", "51–100")
	second := b.table()
	b.press("Next page")
	b.waitForText(".total", "101–150")
	third := b.table()

	b.open(b.address())
	b.waitForText(".total", "101–150 of 180 rows")
	assert.Equal(t, third, b.table())
	b.press("Previous page")
	b.waitForText(".total", "51–100")
	assert.Equal(t, second, b.table())
	b.back()
	assert.Equal(t, third, b.table())
	b.press("id")
	b.waitForText(".total", "1–50 of")

	b.goTo("datasets/orders?row=901")
	b.waitForText(".total", "151–180 of 180 rows")
	assert.Contains(t, b.address(), "row=151", "a page past the end leads to the last one")
}

func formatsKeepTheirOptions(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/customers?format=csv")
	b.press("More", "File name and options")
	b.choose("Between values", ";")
	b.press("Apply")
	b.choose("Format", "xlsx")
	assert.NotContains(t, b.address(), "options[")
	b.open(b.address())
	b.choose("Format", "csv")
	b.press("Export")
	_, content := b.download("Download")
	assert.Contains(t, string(content), "0;Ann Berg")
	b.press("Dismiss")
}

func relatedValuesAreFiltered(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/orders?columns=id,concat(items.wrapped)")
	b.press("Filter", "Items", "product_id")
	b.fill("At least", "4")
	b.fill("At most", "6")
	b.press("Apply")
	b.waitForText(".chip", "Items product id is between 4 and 6")
	assert.Equal(t, []string{"9007199254740994"}, column(b.table(), 0), "one item must be within both bounds")

	b.press("Remove the filter on Items product id", "Filter Items wrapped", "No", "Apply")
	b.waitForText(".chip", "Items wrapped is no")
	assert.Equal(t, []string{"9007199254740993"}, column(b.table(), 0))
}

func numbersAndPastedTextAreFiltered(t *testing.T, _ *site, b *tab) {
	b.goTo("datasets/orders?columns=total,note")
	b.press("Filter total")
	b.fill("More than", "1")
	b.fill("Less than", "2.5 ")
	b.press("Apply")
	b.waitForText(".chip", "is more than 1, is less than 2.5")
	assert.Equal(t, []string{"1.50", "2.00"}, column(b.table(), 0))

	b.press("Filter note")
	b.fill("Value", "\"hi\" \u00a0")
	b.press("Apply")
	b.waitForText(".chip", "contains")
	assert.Equal(t, []string{"1.50"}, column(b.table(), 0))
}

func headingsAreWords(t *testing.T, s *site, b *tab) {
	b.goTo("datasets/orders?columns=id,customer.name&format=csv&filter[total][lt]=1")
	b.press("Columns", "Items", "How many")
	b.focus("Heading of Number of items")
	b.press("Apply")
	b.waitForText("th", "Number of items")
	want := [][]string{{"id", "Customer name", "Number of items"}, {"9007199254740993", "Bo Berg, Jr.", "2"}}
	assert.Equal(t, want, b.table())
	b.press("Export")
	_, content := b.download("Download")
	assert.Equal(t, want, readCSV(t, content))

	b.press("Dismiss", "Europe/Berlin")
	zones := b.texts("dialog option")
	assert.Subset(t, zones, []string{"Asia/Kolkata", "Europe/Kyiv"})
	assert.NotContains(t, zones, "Asia/Calcutta")
	b.choose("Show times in", "Asia/Kolkata")
	b.press("Close")

	b.goTo("exports/" + s.export(`{"dataset": "orders", "columns": ["customer.name"]}`).ID)
	b.press("Open in table")
	assert.Equal(t, []string{"customer.name"}, b.table()[0], "a saved spec keeps the headings that programs read")
}

func formsSayWhatIsWrong(t *testing.T, _ *site, b *tab) {
	refused := func(name, value, button, message string) {
		t.Helper()
		b.fill(name, value)
		b.press(button)
		b.waitForText("[role=alert].invalid", message)
		b.waitForFocus(name)
	}
	b.goTo("datasets/orders?format=csv")
	b.press("Filter total")
	refused("At least", "1,000", "Apply", "Leave out commas")
	b.fill("At least", "1000")
	assert.Empty(t, b.texts(".invalid"))
	refused("At most", "5", "Apply", "No number is at least 1000 and at most 5.")

	b.press("Close", "Filter placed")
	b.choose("To", "2025-01-01")
	b.choose("From", "2025-01-02")
	b.press("Apply")
	b.waitForText(".invalid", "before the start")
	b.choose("Period", "last_year")
	b.press("Apply")
	b.waitForText(".chip", "last year")

	b.press("More", "File name and options")
	refused("Name", "sales/{date}", "Apply", "cannot have “/”")
	refused("Name", "sales {Month}", "Apply", "“{Month}” stands for nothing")
	b.press("Cancel", "More", "Save as a layout")
	refused("Name", "open orders", "Save", "Try “open-orders”")

	b.goTo("audit?since=2025-01-02T00:00:00Z&until=2025-01-01T00:00:00Z")
	b.press("Apply")
	b.waitForText(".invalid", "before the start")
}

func focusStaysNearby(_ *testing.T, _ *site, b *tab) {
	b.goTo("datasets/orders?filter[total][gt]=40&filter[gift][eq]=false&filter[id][gt]=1")
	b.press("Remove the filter on id")
	b.waitForFocus("Clear all")
	b.press("gift is no", "Remove")
	b.waitForFocus("Remove the filter on total")
	b.waitForText(".total", "1–50 of 100 rows")
	b.press("Next page")
	b.waitForFocus("Previous page")
	b.press("Previous page")
	b.waitForFocus("Next page")
	b.press("total is more than 40")
	b.fill("More than", " ")
	b.press("Apply")
	b.waitForFocus("Filter")
}

func mistypedScopeIsCorrected(_ *testing.T, _ *site, b *tab) {
	b.goTo("datasets/own_notes")
	b.press("Set the scope")
	b.fill("Tenant", "4l")
	b.press("Apply")
	b.waitForText(".sheet [role=alert]", "is not a number")
	b.press("Tenant 4l")
	b.fill("Tenant", "41")
	b.press("Apply")
	b.waitForText(".total", "of 90 rows")
}

func failedCountIsRetried(t *testing.T, s *site, b *tab) {
	worker, err := url.Parse(s.URL)
	require.NoError(t, err)
	var counts atomic.Int32
	forward := httputil.NewSingleHostReverseProxy(worker)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !r.URL.Query().Has("count") {
			forward.ServeHTTP(w, r)
			return
		}
		// The first failure is transient, and the second is not.
		switch counts.Add(1) {
		case 1:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 2:
			w.WriteHeader(http.StatusUnprocessableEntity)
		default:
			forward.ServeHTTP(w, r)
		}
	}))
	defer proxy.Close()
	defer b.open(s.URL)

	b.open(proxy.URL + "/#/datasets/orders")
	b.press("Count again")
	b.waitForText(".total", "1–50 of 180 rows")
	assert.EqualValues(t, 3, counts.Load())
}

func enqueueCommandIsRightOrAbsent(t *testing.T, _ *site, b *tab) {
	for filename, want := range map[string]string{
		"Ann's $HOME {dataset}.CSV": `\[-o\]\[Ann's \$HOME orders\.csv\]$`,
		"{date} at {datetime}":      `\[-o\]\[\d{4}-\d\d-\d\d at \d{4}-\d\d-\d\d_\d{6}\.csv\]$`,
		"run-{id}":                  `\[wait\]\[the-id\]\[-o\]\[run-the-id\.csv\]$`,
	} {
		b.goTo("datasets/orders?format=csv&filename=" + url.PathEscape(filename))
		b.press("More", "Copy as a command", "enqueue")
		b.waitForText("dialog .code", "enqueue export")
		const stub = `enqueue() { printf '[%s]' "$@" >&2; echo the-id; }` + "\n{\n"
		output, err := exec.CommandContext(t.Context(), "sh", "-c", stub+b.texts("dialog .code")[0]+"\n} 2>&1 >/dev/null").Output()
		require.NoError(t, err)
		assert.Regexp(t, want, string(output))
	}

	b.press("Cancel", "Sign out")
	b.signIn("acme")
	b.goTo("datasets/own_orders")
	b.press("More", "Copy as a command")
	b.waitForText("dialog .code", "curl")
	assert.Empty(t, b.texts("dialog .segments"), "enqueue takes no key, so it would lack the key's scope")
}
