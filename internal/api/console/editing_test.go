package console_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/tasks/record"
)

// shopWithMail is shopWithUsers with the channels finance, whose mail arrives, and former, whose mail gets a 550.
func shopWithMail(t *testing.T) setup {
	t.Helper()
	box := mailbox.Start(t, "open")
	config := shopWithUsers(8)
	config.Config += fmt.Sprintf(`
smtp: {host: 127.0.0.1, port: %d, tls: none, from: reports@example.com}
channels: {finance: {email: [finance@example.com]}, former: {email: [nobody@example.com]}}
notify_allowlist: {emails: ["@example.com"]}`, box.Port)
	return config
}

// confirm presses a dialog's button, and waits for the dialog to close.
func (b *tab) confirm(name string) {
	b.t.Helper()
	until[bool](b, `Boolean(document.querySelector("dialog[open]"))`)
	b.press(name)
	until[bool](b, `!document.querySelector("dialog")`)
}

func (s *site) schedule(id string) schedule.View {
	s.T.Helper()
	return call[schedule.View](s, "GET", "schedules/"+url.PathEscape(id), "")
}

// definition returns all that is saved of a schedule, as JSON.
func (s *site) definition(id string) string {
	s.T.Helper()
	data, err := json.Marshal(s.schedule(id).Schedule)
	require.NoError(s.T, err)
	return string(data)
}

func TestSchedulesAndLayoutsAreEditedWithoutLoss(t *testing.T) {
	t.Parallel()
	config := shopWithMail(t)
	config.Keys += "  - {name: shop, token: " + harness.Token("shop") + ", datasets: [orders]}\n"
	s := start(t, config)
	b := s.visit("ops", "schedules")
	b.run("the form and the table keep what they do not show", s, checkEditKeepsSettings)
	b.run("replacing by name starts from the replaced schedule", s, checkReplaceKeepsSettings)
	b.run("a summary is saved as it was written", s, checkSummaryIsKept)
	b.run("an edit in between is noticed", s, checkConcurrentEdit)
	b.run("an admin edits a user's schedule", s, checkEditOfAUsersSchedule)
	b.run("a schedule follows its layout", s, checkScheduleFollowsLayout)
	b.run("a schedule follows a summary that was just saved", s, checkScheduleFollowsNewSummary)
	b.run("a schedule gives a layout its parameters", s, checkLayoutParameters)
	b.run("an export links to its own schedule", s, checkScheduleLink)
}

const mondayMail = `{"cron": "30 6 * * MON", "timezone": "Asia/Tokyo", "missed": "all", "max_missed": 3, "overlap": "skip",
	"incremental": {"field": "placed", "lag": "5m"},
	"spec": {"dataset": "orders", "notify": ["ann@example.com", "finance"], "disk": "local", "path": "out/{date}.csv", "priority": "low",
		"filter": {"field": "id", "op": "gte", "value": 9007199254740993}}}`

func checkEditKeepsSettings(t *testing.T, s *site, b *tab) {
	call[schedule.View](s, "PUT", "schedules/monday", mondayMail)
	want := s.definition("monday")
	b.goTo("schedules/monday")
	b.waitForText(".facts", "Id is at least 9007199254740993")
	b.press("Edit")
	assert.Equal(t, []string{"weekly", "1", "06:30", "Asia/Tokyo"}, []string{b.value("Repeats"), b.value("On"), b.value("At"), b.value("Time zone")})
	assert.Equal(t, []string{"ann@example.com", "finance"}, b.texts("dialog .choice:has(:checked)"))
	b.confirm("Save")
	assert.Equal(t, want, s.definition("monday"))

	b.press("Edit")
	b.choose("Time zone", "Asia/Kolkata")
	b.choose("At", "08:00")
	b.press("ann@example.com")
	b.confirm("Save")
	b.waitForText(".facts", "Every Monday at 08:00")
	want = strings.NewReplacer("30 6 * * MON", "0 8 * * 1", "Tokyo", "Kolkata", `"ann@example.com",`, "").Replace(want)
	assert.Equal(t, want, s.definition("monday"))

	b.press("Open in table", "Sizeable")
	b.open(b.address())
	b.waitForText(".editing", "You are editing the schedule monday")
	b.press("More", "Repeat on a schedule")
	assert.Equal(t, "08:00", b.value("At"))
	b.confirm("Save")
	b.waitForText("h1", "monday")
	assert.Equal(t, want, strings.Replace(s.definition("monday"), `"presets":["sizeable"],`, "", 1))
	assert.Equal(t, []string{"sizeable"}, s.schedule("monday").Spec.Presets)
}

func checkReplaceKeepsSettings(t *testing.T, s *site, b *tab) {
	before := call[schedule.View](s, "PUT", "schedules/replaced", mondayMail)
	b.goTo("datasets/orders?columns=id,note&format=csv")
	b.press("More", "Repeat on a schedule")
	b.fill("Name", "replaced")
	b.press("Save", "Replace the schedule that has this name")
	assert.Equal(t, "weekly", b.value("Repeats"))
	b.confirm("Save")
	want := before.Schedule
	want.Spec.Columns = spec.Fields("id", "note")
	want.Spec.Filter = nil
	want.Spec.Timezone = "Europe/Berlin"
	assert.Equal(t, want, s.schedule("replaced").Schedule)
}

func checkSummaryIsKept(t *testing.T, s *site, b *tab) {
	want := call[api.Layout](s, "PUT", "layouts/totals", `{"dataset": "orders", "limit": 2, "sort": ["status"],
		"summary": {"by": ["status"], "measures": [{"field": "total", "aggregate": "sum"}]}}`).Spec
	b.goTo("layouts")
	b.press("More for totals", "Open in table", "Sizeable", "Save changes")
	b.confirm("Save")
	want.Presets = []string{"sizeable"}
	assert.Equal(t, want, call[api.Layout](s, "GET", "layouts/totals", "").Spec)

	b.press("Rows", "Save changes")
	b.waitForText("dialog", "Saving replaces the summary with a list of rows")
	b.confirm("Cancel")

	call[schedule.View](s, "PUT", "schedules/monthly", `{"cron": "0 7 1 1 *", "spec": {"dataset": "orders",
		"summary": {"by": [{"field": "placed", "bucket": "month", "label": "Placed (month)"}]}}}`)
	b.goTo("schedules/monthly")
	b.waitForText(".facts", "Placed (month)")
	assert.Contains(t, b.texts(".facts dd"), "Placed (month)")
	b.press("Open in table", "Rows", "Save changes")
	b.waitForText("dialog", "Saving replaces the summary with a list of rows")
	b.confirm("Cancel")
}

func checkConcurrentEdit(t *testing.T, s *site, b *tab) {
	const definition = `{"cron": "0 7 1 1 *", "spec": {"dataset": "orders", "notify": [%s]}}`
	call[schedule.View](s, "PUT", "schedules/contested", fmt.Sprintf(definition, ""))
	b.goTo("schedules/contested")
	b.press("Edit")
	b.fill("Expression", "0 9 1 1 *")
	call[schedule.View](s, "PUT", "schedules/contested", fmt.Sprintf(definition, `"finance"`))
	b.press("Save")
	b.waitForText("dialog [role=alert]", "Someone else has changed this schedule")
	assert.Equal(t, "0 7 1 1 *", s.schedule("contested").Cron)
	b.press("Save my changes over theirs")
	b.confirm("Save")
	saved := s.schedule("contested")
	assert.Equal(t, "0 9 1 1 *", saved.Cron)
	assert.Equal(t, []string{"finance"}, saved.Spec.Notify)

	b.waitForText(".facts", "0 9 1 1 *")
	b.press("Open in table", "Sizeable")
	call[schedule.View](s, "PUT", "schedules/contested", fmt.Sprintf(definition, ""))
	b.press("Save changes", "Save")
	b.waitForText("dialog [role=alert]", "Someone else has changed this schedule")
	assert.Empty(t, s.schedule("contested").Spec.Presets)
}

func checkEditOfAUsersSchedule(t *testing.T, s *site, b *tab) {
	ann := &site{s.AsUser("42", "ann b/c", "planner")}
	id := call[schedule.View](ann, "PUT", "schedules/own", `{"cron": "0 7 1 1 *", "missed": "none", "spec": {"dataset": "own_orders"}}`).ID
	b.goTo("schedules/" + url.PathEscape(id))
	b.press("Open in table")
	assert.Equal(t, []string{"42", "42", "42", "42"}, column(b.table(), 1))
	b.choose("Format", "json")
	b.press("Save changes")
	b.waitForText("dialog", "Edit own")
	assert.Empty(t, b.texts("dialog .notice"))
	b.confirm("Cancel")
	b.press("Tenant 42, User ann b/c")
	b.fill("Tenant", "41")
	b.confirm("Apply")
	b.waitForText(".tools", "Tenant 41")
	b.press("Save changes")
	b.waitForText("dialog", "Your change to the scope (Tenant) will not be saved")
	b.fill("Expression", "0 8 2 2 *")
	b.confirm("Save")
	b.waitForText(".facts .principal", "ann b/c")
	assert.JSONEq(t, `{"cron": "0 8 2 2 *", "missed": "none", "spec": {"dataset": "own_orders", "format": "json"}}`, ann.definition("own"))

	// A token with no role stops the schedule.
	s.AsUser("42", "ann b/c").Expect(http.StatusOK, "GET", "/v1/session", "")
	b.goTo("schedules/" + url.PathEscape(id))
	b.waitForText(".heading .badge", "Stopped")
	assert.NotContains(t, b.texts(".heading .button"), "Run now")
	b.press("Schedules")
	b.choose("Status", "stopped")
	until[bool](b, `all(".list tbody tr").length === 1`)
	assert.Equal(t, []string{"Pause"}, b.texts(".list .button"))
}

func checkScheduleFollowsLayout(t *testing.T, s *site, b *tab) {
	call[api.Layout](s, "PUT", "layouts/sales", `{"dataset": "orders", "columns": ["id", "customer.name"], "disk": "local", "path": "sales.csv"}`)
	b.goTo("layouts")
	b.press("More for sales", "Open in table", "More", "Repeat on a schedule")
	b.waitForText("dialog", "It follows the layout sales")
	b.confirm("Save")
	b.waitForText(".facts", "Follows sales")
	assert.Equal(t, spec.Spec{Layout: "sales"}, s.schedule("sales").Spec)

	want := call[api.Layout](s, "GET", "layouts/sales", "").Spec
	want.Presets = []string{"sizeable"}
	b.press("Show its layout", "More for sales", "Open in table", "Sizeable", "More", "Repeat on a schedule")
	b.waitForText("dialog", "will not follow the layout sales")
	b.confirm("Cancel")
	b.press("Save changes")
	b.waitForText(".dependents", "sales")
	b.confirm("Save")
	assert.Equal(t, want, call[api.Layout](s, "GET", "layouts/sales", "").Spec)
	assert.Zero(t, s.Wait(call[record.PendingExport](s, "POST", "schedules/sales/run", "").ID).Rows, "the run has the layout's new preset")

	call[api.Layout](s, "PUT", "layouts/sales", `{"dataset": "orders"}`)
	b.press("Save changes", "Save")
	b.waitForText("dialog [role=alert]", "Someone else has changed this layout")
	b.goTo("layouts")
	b.press("More for sales", "Delete")
	b.waitForText("dialog", "1 schedule follows this layout")
	assert.Equal(t, []string{"sales"}, b.texts(".dependents a"))
	b.confirm("Delete")

	s.Expect(http.StatusUnprocessableEntity, "POST", "/v1/schedules/sales/run", "")
	b.press("Overview")
	b.waitForText("[aria-label='Refused runs']", "sales")
	b.press("Refused runs")
	b.waitForText("[aria-label=Schedules] .badge", "Refused")
	assert.Equal(t, []string{"sales"}, b.texts(".list .main a"))
}

func checkScheduleFollowsNewSummary(t *testing.T, s *site, b *tab) {
	// The worker stores a term's members in another order.
	b.goTo("datasets/orders?summary=" + url.PathEscape(`{"by":[{"label":"Month","field":"placed","bucket":"month"}],"measures":[{"aggregate":"count"}]}`))
	b.press("More", "Save as a layout")
	b.fill("Name", "by-month")
	b.confirm("Save")
	b.press("More", "Repeat on a schedule")
	b.waitForText("dialog", "It follows the layout by-month")
	b.confirm("Save")
	assert.Equal(t, spec.Spec{Layout: "by-month"}, s.schedule("by-month").Spec)
}

func checkLayoutParameters(t *testing.T, s *site, b *tab) {
	call[api.Layout](s, "PUT", "layouts/by-status", `{"dataset": "orders", "filter": {"or": [
		{"field": "status", "value": {"param": "status"}}, {"not": {"field": "customer.name", "op": "in", "value": ["Ann", "Bo"]}}]}}`)
	b.goTo("layouts")
	b.press("More for by-status", "Show its spec")
	b.waitForText("dialog .facts", "Status is the parameter status or not (customer name is Ann or Bo)")
	b.confirm("Close")
	b.press("More for by-status", "Repeat on a schedule")
	b.fill("Status", "paid")
	b.confirm("Save")
	b.waitForText(".facts", "Status: paid")
	b.press("Edit")
	assert.Equal(t, "paid", b.value("Status"))
	b.fill("Status", "void")
	b.confirm("Save")
	assert.Contains(t, s.definition("by-status"), `{"layout":"by-status","params":{"status":"void"}}`)
}

func checkScheduleLink(_ *testing.T, s *site, b *tab) {
	exports := map[string]string{}
	for _, key := range []string{"ops", "shop"} {
		owner := &site{s.As(key)}
		call[schedule.View](owner, "PUT", "schedules/namesake", `{"cron": "0 7 1 1 *", "spec": {"dataset": "orders"}}`)
		exports[key] = s.Wait(call[record.PendingExport](owner, "POST", "schedules/namesake/run", "").ID).ID
	}
	for key, id := range exports {
		b.goTo("exports/" + id)
		b.press("namesake")
		b.waitForText("[aria-label=Runs]", "Run by hand")
		b.waitForText(".facts .principal", key)
	}
	s.Expect(http.StatusNoContent, "DELETE", "/v1/schedules/namesake", "")
	b.goTo("exports/" + exports["ops"])
	b.press("namesake")
	b.waitForText("[role=alert]", "There is no schedule namesake")
}
