package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/schedule"
)

func TestExportsAreFollowedCanceledRetriedAndExplained(t *testing.T) {
	t.Parallel()
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(receiver.Close)
	config, held := shop(8), newValve()
	config.Options.Formats = held.formats()
	config.Config += fmt.Sprintf("\nchannels: {backend: {webhook: %q, secret: whsec_%s}}", receiver.URL, strings.Repeat("A", 32))
	s := start(t, config)
	defer held.open()

	b := s.visit("ops", "exports")
	b.waitForText(".empty", "No exports yet")
	b.press("New export", "Orders")
	b.choose("Format", "csv")
	b.press("Export", "Dismiss", "Exports")
	b.waitForText(".list .badge", "Running")
	b.press("Overview")
	until[bool](b, `all(".tile strong").map((e) => e.textContent).join() === "0,1,0,0"`)
	b.press("Exports", "Cancel")
	b.waitForText(".list .badge", "Canceled")
	held.open()
	b.press("Retry")
	_, content := b.download("Download")
	assert.Len(t, readCSV(t, content), 9)

	cut := s.export(`{"dataset": "orders", "notify": ["backend"], "columns": [{"field": "note", "max_length": 3}],
		"filter": {"field": "id", "op": "gte", "value": 9007199254740993}}`)
	b.open(s.URL + "/#/exports/" + cut.ID)
	b.waitForText(".code", "9007199254740993")
	b.waitForText("[aria-label=Warnings]", "Text was too long")
	b.waitForText("[aria-label=Deliveries]", "Delivered")
	assert.NotContains(t, b.texts(".heading .button"), "Open in table", "the table cannot show max_length")

	failed := s.export(`{"dataset": "orders", "columns": [{"field": "note", "max_length": 3, "overflow": "reject"}]}`)
	b.press("Overview")
	until[bool](b, `all(".tile strong").map((e) => e.textContent).join() === "0,0,2,1"`)
	b.waitForText("[aria-label=Workers]", " of 4")
	until[bool](b, `document.querySelector(".chart svg").ariaLabel.endsWith("2 completed, 1 failed, 1 canceled")`)
	b.press("Orders")
	b.waitForText("[role=alert]", failed.Error.Message[1:])
	b.waitForText("[role=alert]", failed.Error.Hint[1:])
	b.press("Delete", "Delete")
	b.waitForText("h1", "Exports")
	until[bool](b, `all(".list tbody tr").length === 3`)
}

func TestAViewIsSavedAsAScheduleAndAsALayout(t *testing.T) {
	t.Parallel()
	s := start(t, shop(8))
	const page = "datasets/orders?columns=id,note&filter[status][in]=paid&sort=-id&format=csv"
	b := s.visit("ops", page)
	screen := b.table()
	b.press("More", "Repeat on a schedule")
	b.fill("Name", "paid-orders")
	b.choose("Repeats", "monthly")
	b.choose("On the", "2")
	b.choose("At", "06:05")
	b.press("Save")
	b.waitForText(".facts", "Monthly on the 2nd at 06:05")
	saved := func() schedule.View { return call[schedule.View](s, "GET", "schedules/paid-orders", "") }
	assert.Equal(t, "5 6 2 * *", saved().Cron)
	assert.Equal(t, "Europe/Berlin", saved().Timezone)

	b.press("Schedules")
	b.waitForText(".list", "None yet")
	b.press("Pause")
	b.waitForText(".list .badge", "Paused")
	b.clickAgain("Resume")
	assert.Empty(t, b.texts("[aria-busy=true]"), "a double click does not undo the pause")
	assert.True(t, saved().Paused)
	b.press("Resume")
	until[bool](b, `all(".list time").some((e) => e.dateTime === %s)`, resumed(b, saved))
	b.press("Run now")
	_, content := b.download("Download")
	assert.Equal(t, screen, readCSV(t, content))
	b.waitForText(".list .badge", "Completed")
	b.press("Dismiss", "paid-orders")
	b.waitForText("[aria-label=Runs]", "Run by hand")
	b.press("Delete")
	b.clickAgain("Delete")
	assert.Len(t, b.texts("dialog[open] .danger:not([aria-busy])"), 1, "a double click does not also confirm")
	b.press("Delete")
	b.waitForText(".empty", "No schedules yet")

	call[api.Layout](s, "PUT", "layouts/orders", `{"dataset": "customers"}`)
	b.open(s.URL + "/#/" + page)
	b.press("More", "Save as a layout", "Save")
	b.waitForText("dialog", "There is already a layout called orders")
	assert.Equal(t, "customers", call[api.Layout](s, "GET", "layouts/orders", "").Spec.Dataset)
	b.press("Replace the layout that has this name", "Save")
	b.waitForText(".toast", "Saved the layout orders")
	assert.Equal(t, spec.Fields("id", "note"), call[api.Layout](s, "GET", "layouts/orders", "").Spec.Columns)
	b.press("Layouts")
	b.waitForText("h1", "Layouts")
	b.press("Export")
	_, content = b.download("Download")
	require.Equal(t, screen, readCSV(t, content))
}

// resumed waits for the page to offer a pause again, and returns the next run.
func resumed(b *tab, saved func() schedule.View) string {
	b.t.Helper()
	b.focus("Pause")
	next := saved().NextRun
	require.NotNil(b.t, next)
	return next.Format(time.RFC3339)
}
