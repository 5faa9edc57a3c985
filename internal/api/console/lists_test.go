package console_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// laterExport waits until it is canceled or deleted.
const laterExport = `{"dataset": "customers", "run_at": "2100-01-01T00:00:00Z"}`

func (b *tab) waitForRows(count int) {
	b.t.Helper()
	until[bool](b, `all(".results .list tbody tr").length === %s`, count)
}

func TestFailuresAreSeenFoundAndRepeated(t *testing.T) {
	t.Parallel()
	s := start(t, shopWithMail(t))
	b := s.visit("ops", "exports")
	b.run("a failure is found among many exports", s, checkSearchAndFilters)
	b.run("a refused mail is no success", s, checkRefusedMail)
	b.run("exporting a run again asks first", s, checkExportAgain)
	b.run("a run with no file offers none", s, checkRunsWithoutFiles)
	b.run("cards and toasts do not linger", s, checkTray)
}

func checkSearchAndFilters(t *testing.T, s *site, b *tab) {
	failed := s.export(`{"dataset": "orders", "filename": "needle", "columns": [{"field": "note", "max_length": 3, "overflow": "reject"}]}`)
	s.AsUser("42", "ann", "member").Submit(`{"dataset": "own_orders"}`)
	for range 25 {
		s.Submit(laterExport)
	}
	b.goTo("exports")
	b.press("Older")
	b.waitForRows(2)
	b.open(b.address())
	b.waitForRows(2)
	b.press("Retry")
	b.waitForText(".job", "needle")
	b.waitForText(".list", "Show the retry")
	b.press("Dismiss", "Newer")
	b.waitForRows(25)

	b.choose("Status", "failed")
	b.waitForRows(2)
	b.fill("Search", "nothing like it")
	b.waitForText(".empty", "No exports match")
	b.back()
	b.waitForRows(2)
	assert.Equal(t, "failed", b.value("Status"))
	b.press("Clear")
	b.fill("Search", " "+failed.ID+" NEEDLE ")
	b.waitForRows(2)
	b.press("needle.csv")
	b.waitForText("h1", "needle")
	until[bool](b, `!document.querySelector(".back").click()`)
	assert.Equal(t, failed.ID+" NEEDLE", b.value("Search"))

	b.press("Clear")
	b.choose("Dataset", "own_orders")
	b.press("ann")
	b.waitForText(".chip", "ann")
	b.waitForRows(1)
	b.choose("To", "2020-01-01")
	b.waitForText(".empty", "No exports match")
	b.open(b.address())
	assert.Equal(t, "2020-01-01", b.value("To"))
	b.choose("From", "2020-02-02")
	b.waitForText(".filter-bar", "This is before the start")
	b.choose("To", "2020-03-03")
	until[bool](b, `location.hash.includes("since=2020-02-01T23") && location.hash.includes("until=2020-03-03T23")`)

	b.press("Overview", "Show all failures")
	b.waitForRows(2)
}

func checkRefusedMail(t *testing.T, s *site, b *tab) {
	call[schedule.View](s, "PUT", "schedules/mail", `{"cron": "0 7 1 1 *", "spec": {"dataset": "orders", "notify": ["finance", "former"]}}`)
	b.goTo("schedules")
	b.press("Run now")
	b.waitForText(".job .badge.bad", "Not delivered")
	b.press("Dismiss")
	b.goTo("schedules")
	b.waitForText(".list .badge.bad", "Not delivered")
	b.press("mail")
	b.waitForText("[aria-label=Runs]", "Not delivered to former")
	b.press("Overview")
	b.waitForText("[aria-label='Not delivered']", "550")
	b.press("Not delivered")
	b.waitForRows(1)
	assert.Equal(t, []string{"Not delivered"}, b.texts(".list .badge"))

	id := s.schedule("mail").LastRun.ExportID
	b.goTo("exports/" + id)
	b.waitForText("[aria-label=Deliveries]", "Delivered")
	b.press("Send again")
	b.waitForText(".toast", "Sending again to former.")
	harness.Eventually(t, "the mail is refused again", func() bool {
		former := s.Get(id).Deliveries[1]
		return former.Attempts == 2 && former.Status == record.DeliveryFailed
	})
	assert.Equal(t, 1, s.Get(id).Deliveries[0].Attempts)

	b.goTo("exports/" + s.export(`{"dataset": "orders", "notify": ["busy@example.com"]}`).ID)
	b.waitForText(".heading .badge", "Delivery delayed")
}

func checkExportAgain(t *testing.T, s *site, b *tab) {
	original := s.export(`{"dataset": "orders", "notify": ["finance"], "run_at": "2025-01-01T12:00:00Z", "filter": {"field": "placed", "op": "during", "value": "today"}}`)
	again := func(choices ...string) record.PendingExport {
		b.goTo("exports/" + original.ID)
		b.press("Export again")
		b.waitForText("dialog", "Send it to finance")
		b.press(choices...)
		b.confirm("Export again")
		return s.Wait(until[string](b, `!location.hash.includes(%s) && location.hash.split("/").at(-1)`, original.ID))
	}
	fresh := again()
	assert.Empty(t, fresh.Deliveries)
	assert.Zero(t, fresh.Rows)
	same := again("Keep the original dates", "Send it to finance")
	assert.Len(t, same.Deliveries, 1)
	assert.EqualValues(t, 8, same.Rows)
	b.press("Send to all again")
	b.waitForText("dialog", "finance will get it a second time")
}

func checkRunsWithoutFiles(t *testing.T, s *site, b *tab) {
	call[schedule.View](s, "PUT", "schedules/runs", `{"cron": "0 7 1 1 *", "spec": {"dataset": "orders"}}`)
	ids := make([]string, 4)
	for i := range ids {
		ids[i] = s.Wait(call[record.PendingExport](s, "POST", "schedules/runs/run", "").ID).ID
	}
	s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+ids[0], "")
	_, err := store.New(s.Redis.Client).Update(t.Context(), ids[1], func(job *store.Record, now time.Time) error {
		job.ExpiresAt = &now
		return nil
	})
	require.NoError(t, err)
	b.goTo("schedules/runs")
	b.waitForText("[aria-label=Runs]", "File deleted")
	assert.Equal(t, []string{"Download", "Download", "File expired", "File deleted"}, b.texts("[aria-label=Runs] td.end"))
}

func checkTray(t *testing.T, s *site, b *tab) {
	canceled := s.Submit(laterExport)
	s.Expect(http.StatusOK, "POST", "/v1/exports/"+canceled+"/cancel", "")
	b.open(s.URL + "/#/exports?status=canceled")
	b.press("Retry")
	b.waitForText(".job", "Starts")
	retry := until[string](b, `document.querySelector(".job").dataset.id`)
	s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+retry, "")
	b.waitForText(".job", "This export has been deleted")
	assert.Empty(t, b.texts(".job progress, .job footer"))

	b.goTo("exports?status=canceled")
	b.press("Dismiss", "Retry", "Show the retry", "Delete", "Delete")
	b.waitForText("h1", "Exports")
	assert.Empty(t, b.texts(".job"))

	b.goTo("exports/" + canceled)
	b.focus("Retry")
	s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+canceled, "")
	b.press("Retry")
	b.waitForText(".toast", "There is no export")
	b.press("Sign out")
	b.focus("Access token")
	assert.Empty(t, b.texts(".toast"))
}
