package service

import (
	"context"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/recipient"
)

// SubmitTask creates the job for a bare task: one that a producer put on Redis with a spec
// and no record. A task with an invalid spec gets a failed record, so that its producer
// learns why. An error therefore means that the task should be tried again.
func (s *Service) SubmitTask(ctx context.Context, id string, data spec.Value) error {
	requested, err := spec.Parse(data)
	if data == nil {
		err = spec.Errorf(spec.CodeUnreadable, "the task's payload has no spec").WithHint(`send {"spec": {"dataset": "…"}}`)
	}
	if err == nil {
		err = s.createWithID(ctx, id, requested)
	}
	if !spec.Permanent(err) {
		return err
	}
	cause := problem.From(err)
	s.Log.Warn("export refused", "export", id, "error", cause)
	_, err = s.Create(ctx, auth.System(), store.Submission{ID: id, Prepare: func(record *store.Record) {
		record.Attempts = 1
		if recipient.CheckList(requested.Notify) == nil {
			record.AddDeliveries(record.CreatedAt, requested.Notify...)
		}
		record.Fail(cause, record.CreatedAt)
	}})
	return err
}

// createWithID refuses a spec whose idempotency key belongs to an export with another id.
// A task gets no answer, so its producer would poll its own id for ever.
func (s *Service) createWithID(ctx context.Context, id string, requested spec.Spec) error {
	resolved, err := layout.NewRegistry(s.Store).Resolve(ctx, requested, true)
	if err != nil {
		return err
	}
	created, err := s.Create(ctx, auth.System(), store.Submission{ID: id, Spec: resolved})
	if err != nil || created.ID == id {
		return err
	}
	return spec.Errorf(spec.CodeConflict, "the idempotency key %q belongs to export %s", strict.Truncate(requested.IdempotencyKey), created.ID).
		WithHint("read that export; to repeat a task safely, repeat its id")
}
