package e2e

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

func TestAFailedDeliveryIsFoundAndRepeatedAlone(t *testing.T) {
	t.Parallel()
	working := newReceiver(t, http.StatusOK)
	broken := newReceiver(t, http.StatusGone)
	s := start(t, withPets(setup{Config: harness.Issuers + working.channels() + fmt.Sprintf("  broken: {webhook: %q, secret: %s}\n", broken.url, hookSecret)}))
	dated := s.Wait(s.Submit(`{"dataset": "pets", "filename": "Pets-{date}", "run_at": "2020-02-03T12:00:00Z"}`))
	const path = "/v1/schedules/daily"
	s.Expect(http.StatusCreated, "PUT", path, `{"cron": "0 3 1 1 *", "spec": {"dataset": "pets", "notify": ["app", "broken"]}}`)
	id := harness.Decode[record.PendingExport](t, s.Call("POST", path+"/run", ""), http.StatusAccepted).ID
	waitForDeliveries := func(second record.DeliveryStatus) {
		harness.Eventually(t, "the deliveries have ended", func() bool {
			deliveries := s.Get(id).Deliveries
			return deliveries[0].Status == record.Delivered && deliveries[1].Status == second
		})
	}
	waitForDeliveries(record.DeliveryFailed)

	find := func(caller *harness.Stack, query string) (ids []string) {
		for _, job := range harness.Decode[record.Page](t, caller.Call("GET", "/v1/exports?"+query, ""), http.StatusOK).Data {
			ids = append(ids, job.ID)
		}
		return ids
	}
	for query, want := range map[string][]string{
		"delivery=failed": {id}, "search=DAILY+brok": {id}, "search=status+410": {id}, "search=pets-2020": {dated.ID},
		"search=daily+pets-2020": nil, "search=+&delivery=": {id, dated.ID}, "search=daily&status=failed": nil,
	} {
		assert.Equal(t, want, find(s.Stack, query), query)
	}
	assert.Empty(t, find(s.AsUser("1", "ann"), "search=pets&delivery=failed"))
	s.Expect(http.StatusBadRequest, "GET", "/v1/exports?delivery=lost", "")
	overview := harness.Decode[api.Overview](t, s.Call("GET", "/v1/overview", ""), http.StatusOK)
	require.Len(t, overview.Undelivered, 1)
	assert.Equal(t, "broken", overview.Undelivered[0].Channel)
	lastRun := func() *schedule.RunView {
		return harness.Decode[schedule.View](t, s.Call("GET", path, ""), http.StatusOK).LastRun
	}
	assert.Equal(t, record.DeliveryFailed, lastRun().Deliveries[1].Status)

	broken.status.Store(http.StatusOK)
	for range 2 {
		s.Expect(http.StatusAccepted, "POST", "/v1/exports/"+id+"/notify?undelivered=true", "")
		waitForDeliveries(record.Delivered)
	}
	assert.Len(t, working.events, 1)
	assert.Len(t, broken.events, 2)

	retry := func(id, query string) record.PendingExport {
		return s.Wait(harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/exports/"+id+"/retry?"+query, ""), http.StatusAccepted).ID)
	}
	assert.Empty(t, retry(id, "skip_notify=true").Deliveries)
	assert.Len(t, retry(id, "").Deliveries, 2)
	assert.Equal(t, "Pets-2020-02-03.csv", retry(dated.ID, "").Filename)
	before := time.Now().UTC().Format("Pets-2006-01-02.csv")
	assert.GreaterOrEqual(t, retry(dated.ID, "current_dates=true").Filename, before)

	s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+id, "")
	assert.EqualValues(t, "deleted", lastRun().ExportStatus)
}
