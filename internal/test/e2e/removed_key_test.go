package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

func TestWhatARemovedAPIKeyQueuedNeitherRunsNorNotifies(t *testing.T) {
	t.Parallel()
	hook := newReceiver(t, http.StatusOK)
	s := start(t, withPeople(setup{
		config:  "datasets: {people: {table: people}}\n" + hook.channels(),
		keys:    "  - {name: ann, token: " + tokenOf("ann") + ", datasets: [people], imports: [people], channels: [app]}",
		options: outflow.Options{NoQueue: true},
	}))
	ann := s.as("ann")
	ended := ann.submit(`{"dataset": "people", "notify": ["app"]}`)
	s.change(ended, func(r *store.Record, now time.Time) { r.Complete(time.Hour, now) })
	later := ann.submit(`{"dataset": "people", "notify": ["app"], "run_at": "` + time.Now().Add(time.Second).Format(time.RFC3339Nano) + `"}`)
	upload := ann.upload("target=people&notify=app", "id,name\n1,Ann\n")

	s.restartWith("name: ann,", "name: bob,")
	for _, job := range []record.PendingExport{s.wait(later), s.waitImport(upload)} {
		assert.Equal(t, spec.CodeForbidden, spec.CodeOf(job.Err()))
		require.ErrorContains(t, job.Err(), "ann, which submitted it, has been removed")
	}
	assert.Empty(t, s.table("people"))
	assert.Equal(t, []string{"app skipped 0"}, s.delivered(later))
	assert.Equal(t, []string{"app skipped 0"}, s.delivered(ended))
	assert.Empty(t, hook.events)
	assert.Equal(t, http.StatusConflict, s.call("POST", "/v1/exports/"+ended+"/notify?channel=app", "").status)

	retried := decoded[record.PendingExport](t, s.call("POST", "/v1/exports/"+later+"/retry", ""), http.StatusAccepted)
	assert.Equal(t, record.Completed, s.wait(retried.ID).Status)
}

func TestAWorkerWithAnOlderConfigLeavesANewAPIKeysWorkToOthers(t *testing.T) {
	t.Parallel()
	hook := newReceiver(t, http.StatusOK)
	s := start(t, withPets(setup{config: hook.channels()}))
	submit := func(prepare func(*store.Record)) string {
		r, err := store.New(s.redis.Client).Create(t.Context(), store.Submission{
			Owner: "new", Spec: spec.Spec{Dataset: "pets", Notify: []string{"app"}}, Prepare: prepare,
		})
		require.NoError(t, err)
		return r.ID
	}
	pending := submit(nil)
	ended := submit(func(r *store.Record) { r.Complete(time.Hour, r.CreatedAt) })
	soon(t, "the worker has seen both", func() bool {
		return s.get(pending).LastError != nil && s.get(ended).Deliveries[0].LastError != nil
	})
	assert.Zero(t, s.get(pending).Attempts)

	s.restartWith("keys:\n", "keys:\n  - {name: new, token: "+tokenOf("new")+"}\n")
	assert.Equal(t, petsCSV, string(s.download(pending)))
	assert.Equal(t, []string{"app delivered 1"}, s.delivered(ended))
}

func TestAnExpiredImportCannotNotifyAgain(t *testing.T) {
	t.Parallel()
	hook := newReceiver(t, http.StatusOK)
	s := start(t, withPeople(setup{config: hook.channels()}))
	id := s.load("target=people&notify=app", "id,name\n1,Ann\n").ID
	s.change(id, func(r *store.Record, now time.Time) { r.ExpiresAt = &now })
	problem := decoded[api.Problem](t, s.call("POST", "/v1/imports/"+id+"/notify", ""), http.StatusGone)
	assert.Contains(t, problem.Detail, "has expired")
}
