package service

import (
	"cmp"
	"context"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/recipient"
)

// JobRef names a job. A job of another kind with the same ID is not found.
type JobRef struct {
	Kind store.Kind
	ID   string
}

func (ref JobRef) notFound() error { return store.KindNotFound(ref.Kind, ref.ID) }

// GetAnyOwner returns a job, whoever owns it. It is for the holder of a signed link, which can be
// verified only against the record. Every other caller goes through [Service.Get].
func (s *Service) GetAnyOwner(ctx context.Context, ref JobRef) (*store.Record, error) {
	job, err := s.Store.Get(ctx, ref.ID)
	if store.IsNotFound(err) || err == nil && job.JobKind() != ref.Kind {
		return nil, ref.notFound()
	}
	return job, err
}

// Get returns a job that the caller may see. Another owner's job is not found.
func (s *Service) Get(ctx context.Context, caller *auth.Principal, ref JobRef) (*store.Record, error) {
	job, err := s.GetAnyOwner(ctx, ref)
	if err == nil && !caller.CanSee(job.Owner) {
		return nil, ref.notFound()
	}
	return job, err
}

// List returns a page of the jobs that the caller may see, newest first, and a cursor if more follow.
// It refuses to filter by a context value that is hidden from the caller, since the result would reveal it.
func (s *Service) List(ctx context.Context, caller *auth.Principal, query store.ListQuery) ([]*store.Record, *string, error) {
	for _, term := range query.Filter.Terms {
		if term.Attribute == store.AttributeContext && !caller.MaySetContext(term.Name) {
			return nil, nil, spec.Errorf(spec.CodeForbidden, "this caller may not filter by the context value %q", strict.Truncate(term.Name)).
				WithHint("filter by metadata, or by a value in the API key's may_set_context")
		}
	}
	query.Owner = caller.OwnerFilter()
	return s.Store.List(ctx, query)
}

// Cancel ends an unfinished job.
func (s *Service) Cancel(ctx context.Context, caller *auth.Principal, ref JobRef) (*store.Record, error) {
	if _, err := s.Get(ctx, caller, ref); err != nil {
		return nil, err
	}
	return s.Store.Cancel(ctx, ref.ID)
}

// Delete cancels a job if it is unfinished, and removes it with its files.
func (s *Service) Delete(ctx context.Context, caller *auth.Principal, ref JobRef) error {
	if _, err := s.Get(ctx, caller, ref); err != nil {
		return err
	}
	return s.Store.Delete(ctx, ref.ID)
}

// Resend sends the selected notifications of an ended job again. The caller must still have the
// right to their channels.
func (s *Service) Resend(ctx context.Context, caller *auth.Principal, ref JobRef, filter store.ResendFilter) (*store.Record, error) {
	job, err := s.Get(ctx, caller, ref)
	if err != nil {
		return nil, err
	}
	if auth.Lookup(s.Config, job.Owner, job.Roles) == nil {
		return nil, spec.Errorf(spec.CodeConflict, "%s, which submitted %s %s, has been removed, so nobody is notified of it", auth.DescribeCredential(job.Owner), ref.Kind, ref.ID).
			WithHint("retry it, which makes a new one under your API key")
	}
	for _, i := range job.DeliveriesToResend(filter) {
		if target := job.Outbox[i].Target; target != recipient.AllJobs {
			if err := checkRecipients(caller, target); err != nil {
				return nil, err
			}
		}
	}
	return s.Store.Resend(ctx, ref.ID, filter)
}

// retryOwner returns who owns the retry of a job: the job's owner, or the caller if the job
// has no owner or its owner has been removed. A user who retries gets the roles of the new token.
func (s *Service) retryOwner(caller *auth.Principal, job *store.Record) *auth.Principal {
	if job.Owner == "" || job.Owner == caller.ID {
		return caller
	}
	return cmp.Or(auth.Lookup(s.Config, job.Owner, job.Roles), caller)
}
