package service

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/recipient"
)

// Resolve applies a spec's layout, and returns the spec as the caller may export it.
func (s *Service) Resolve(ctx context.Context, caller *auth.Principal, requested spec.Spec) (spec.Spec, error) {
	resolved, err := s.ResolveForReading(ctx, caller, requested)
	if err != nil {
		return resolved, err
	}
	return s.restrict(caller, resolved, delivering)
}

// ResolveForReading is [Service.Resolve] for rows that go straight to the caller, and so
// need no right to a disk or a channel.
func (s *Service) ResolveForReading(ctx context.Context, caller *auth.Principal, requested spec.Spec) (spec.Spec, error) {
	requested, err := s.restrict(caller, requested, beforeLayout)
	if err != nil {
		return requested, err
	}
	resolved, err := layout.NewRegistry(s.Store).Resolve(ctx, requested, caller.Admin)
	if err != nil {
		return resolved, err
	}
	return s.restrict(caller, resolved, reading)
}

// SubmitExport checks a spec against the caller's rights and the catalog, and enqueues it.
func (s *Service) SubmitExport(ctx context.Context, caller *auth.Principal, requested spec.Spec) (*store.Record, error) {
	resolved, err := s.Resolve(ctx, caller, requested)
	if err != nil {
		return nil, err
	}
	return s.enqueueExport(ctx, caller, store.Submission{Spec: resolved})
}

// RetryOptions say how a retry differs from its original. The zero value repeats it exactly.
type RetryOptions struct {
	// SkipNotify leaves out the spec's notify.
	SkipNotify bool
	// CurrentDates counts periods, and the dates in file names, from now.
	CurrentDates bool
}

// RetryExport submits an ended export again, for the same owner. Unless the caller is an
// admin, the spec is checked against the rights that the caller has now.
func (s *Service) RetryExport(ctx context.Context, caller *auth.Principal, id string, options RetryOptions) (*store.Record, error) {
	job, err := s.Get(ctx, caller, JobRef{store.KindExport, id})
	if err != nil {
		return nil, err
	}
	sub, err := s.Store.RetrySubmission(ctx, job)
	if errors.Is(err, store.ErrSpecArchived) {
		sub.Spec, err = s.readArchivedSpec(ctx, job)
	}
	if err != nil {
		return nil, err
	}
	if options.SkipNotify {
		sub.Spec.Notify = nil
	}
	if options.CurrentDates {
		sub.ReferenceTime = time.Now().UTC()
		sub.Spec.RunAt = time.Time{}
	}
	if sub.Spec.OnBehalfOf != nil {
		return s.retryUnadopted(ctx, caller, sub)
	}
	if !caller.Admin {
		if sub.Spec, err = s.restrict(caller, sub.Spec, reading, delivering); err != nil {
			return nil, err
		}
	}
	return s.enqueueExport(ctx, s.retryOwner(caller, job), sub)
}

// enqueueExport checks a resolved spec against the catalog, and creates its job.
func (s *Service) enqueueExport(ctx context.Context, owner *auth.Principal, sub store.Submission) (*store.Record, error) {
	plan, err := s.Engine.For(owner.Viewer()).Check(ctx, sub.Spec, cmp.Or(sub.ReferenceTime, sub.Spec.RunAt, time.Now()))
	if err != nil {
		return nil, err
	}
	sub.ID = store.NewID()
	destination, err := export.ResolveDestination(s.Config, plan, sub.ID)
	if err != nil {
		return nil, err
	}
	subject := plan.AuditSubject()
	sub.Prepare = func(job *store.Record) {
		destination.ApplyTo(job)
		job.AuditSubject = &subject
	}
	return s.Create(ctx, owner, sub)
}

// ExportSpec returns an export's spec, redacted for the caller.
func (s *Service) ExportSpec(ctx context.Context, caller *auth.Principal, id string) (spec.Spec, error) {
	job, err := s.Get(ctx, caller, JobRef{store.KindExport, id})
	if err != nil {
		return spec.Spec{}, err
	}
	stored, err := s.Store.Spec(ctx, id)
	if errors.Is(err, store.ErrSpecArchived) {
		stored, err = s.readArchivedSpec(ctx, job)
	}
	redact(&stored, caller)
	return stored, err
}

// redact removes from a spec what the caller may not have written: the path of a URL to
// notify, a producer's claims, and the context values that only the config supplies.
func redact(s *spec.Spec, caller *auth.Principal) {
	if !caller.Admin {
		s.OnBehalfOf = nil
	}
	for i, target := range s.Notify {
		if recipient.IsURL(target) {
			s.Notify[i] = recipient.Label(target)
		}
	}
	maps.DeleteFunc(s.Context, func(name, _ string) bool { return !caller.MaySetContext(name) })
	for i := range s.Sheets {
		redact(&s.Sheets[i].Spec, caller)
	}
}
