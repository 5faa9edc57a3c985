package store

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

var (
	submittedAt = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	eventAt     = submittedAt.Add(2 * time.Hour)
	testFailure = spec.Errorf(spec.CodeQueryFailed, "on purpose")
)

// recordIn returns a job with one recipient that has reached a state through the usual changes.
// A state is a status, "deleted", or "committing" for an import that has started its commit.
func recordIn(t *testing.T, state string) *Record {
	t.Helper()
	r := &Record{PendingExport: record.PendingExport{ID: "job", Status: record.Pending}}
	r.AddDeliveries(submittedAt, "ops")
	r.Requeue(0, submittedAt)
	r.Slots = []Slot{SourceSlot("default", 1)}
	if state != "pending" {
		r.Start("first", time.Minute, submittedAt)
	}
	switch state {
	case "committing":
		r.ImportState = &ImportState{Commit: &Commit{Transaction: "7"}}
	case "completed":
		r.Complete(time.Hour, submittedAt)
	case "expired":
		r.Complete(0, submittedAt)
		r.expireIfDue(submittedAt)
	case "failed":
		r.Fail(testFailure, submittedAt)
	case "canceled":
		require.NoError(t, r.cancel(submittedAt))
	case "deleted":
		require.NoError(t, r.markDeleted(submittedAt))
	}
	return r
}

func TestEveryEventInEveryState(t *testing.T) {
	t.Parallel()
	events := []struct {
		name  string
		apply func(*Record) error
		// checkAfter is how long after the event the next check is due, if the event applies.
		checkAfter time.Duration
	}{
		{"start", func(r *Record) error { r.Start("next", time.Minute, eventAt); return nil }, time.Minute},
		{"requeue", func(r *Record) error { r.Requeue(0, eventAt); return nil }, 3 * time.Second},
		{"delay", func(r *Record) error { r.Requeue(time.Hour, eventAt); return nil }, time.Hour},
		{"complete", func(r *Record) error { r.Complete(0, eventAt); return nil }, 0},
		{"fail", func(r *Record) error { r.Fail(testFailure, eventAt); return nil }, 0},
		{"cancel", func(r *Record) error { return r.cancel(eventAt) }, 0},
		{"delete", func(r *Record) error { return r.markDeleted(eventAt) }, 0},
		{"expire", func(r *Record) error { r.expireIfDue(eventAt); return nil }, -time.Hour},
	}
	// Each cell is the new status or an error code. A dash means that nothing changes.
	table := map[string][]string{
		//             start, requeue, delay, complete, fail, cancel, delete, expire
		"pending":    {"running", "pending", "pending", "completed", "failed", "canceled", "canceled", "-"},
		"running":    {"running", "pending", "pending", "completed", "failed", "canceled", "canceled", "-"},
		"committing": {"running", "pending", "pending", "completed", "failed", "conflict", "conflict", "-"},
		"completed":  {"-", "-", "-", "-", "-", "conflict", "completed", "expired"},
		"expired":    {"-", "-", "-", "-", "-", "conflict", "expired", "-"},
		"failed":     {"-", "-", "-", "-", "-", "conflict", "failed", "-"},
		"canceled":   {"-", "-", "-", "-", "-", "-", "canceled", "-"},
		"deleted":    {"-", "-", "-", "-", "-", "not_found", "not_found", "-"},
	}
	for state, row := range table {
		for i, event := range events {
			t.Run(state+"/"+event.name, func(t *testing.T) {
				r := recordIn(t, state)
				before := encoded(t, r)
				err := event.apply(r)
				if err != nil && row[i] != "-" {
					assert.EqualValues(t, row[i], spec.CodeOf(err))
				} else if err != nil {
					assert.ErrorIs(t, err, ErrUnchanged)
				}
				if err != nil || row[i] == "-" {
					assert.Equal(t, before, encoded(t, r))
					return
				}

				ended := r.Status.Ended()
				assert.EqualValues(t, row[i], r.Status)
				assert.Equal(t, eventAt.Add(event.checkAfter), r.CheckAt)
				assert.Equal(t, event.name == "delete", r.Deleted)
				assert.Equal(t, r.Status == record.Running, r.Claim != Claim{}, "only a running job has a claim")
				assert.Equal(t, event.name == "requeue", r.TaskID != "", "only a job that can start now has a task")
				assert.Equal(t, ended || event.name == "delay", r.Slots == nil, "slots are released")
				assert.Equal(t, ended, r.FinishedAt != nil)
				assert.Equal(t, ended, r.Outbox[0].TaskID != "", "the end makes deliveries due")
				assert.Equal(t, state == "committing" && !ended, r.Committing())
			})
		}
	}
}

func TestAFailureDuringACommitIsInDoubt(t *testing.T) {
	t.Parallel()
	r := recordIn(t, "committing")
	r.Fail(testFailure, eventAt)
	assert.Equal(t, spec.CodeInDoubt, r.Error.Code)
}

func TestAStoredRecordStartsWithItsVersion(t *testing.T) {
	t.Parallel()
	assert.Regexp(t, `^\{"version":1,"id":`, encoded(t, &Record{Version: FormatVersion}))
}

func encoded(t *testing.T, r *Record) string {
	t.Helper()
	data, err := json.Marshal(r)
	require.NoError(t, err)
	return string(data)
}
