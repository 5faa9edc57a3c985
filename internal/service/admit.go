// Package service decides whether a spec is taken on: what its key may do, whether
// it fits the catalog, and where its file goes.
package service

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// Service holds the use cases.
type Service struct {
	Config   *config.Config
	Engine   *engine.Engine
	Importer *importer.Importer
	Store    *store.Store
	Disks    map[string]*storage.Disk
	Log      *slog.Logger
}

// Resolve returns a spec with its layout applied, as a key may run it.
func (g *Service) Resolve(ctx context.Context, key *auth.Principal, s spec.Spec) (spec.Spec, error) {
	s, err := g.withLayout(ctx, key, s)
	if err != nil {
		return s, err
	}
	return Restrict(g.Config, key, s)
}

// Readable is Resolve for rows that go to the caller, and so to no disk.
func (g *Service) Readable(ctx context.Context, key *auth.Principal, s spec.Spec) (spec.Spec, error) {
	s, err := g.withLayout(ctx, key, s)
	if err != nil {
		return s, err
	}
	return restrictRows(key, s)
}

// withLayout applies a spec's layout. A formula runs on the computer of whoever opens
// the file, so a key that is no admin gets one only from a layout, which an admin saved.
func (g *Service) withLayout(ctx context.Context, key *auth.Principal, s spec.Spec) (spec.Spec, error) {
	if !key.Admin && engine.HasFormula(s) {
		return s, spec.Errorf(spec.CodeForbidden, "only an admin may declare a formula").WithHint("ask an admin to save it in a layout")
	}
	return layout.NewRegistry(g.Store).Resolve(ctx, s, key.Admin)
}

// Submit checks a spec with the rights of a key, and enqueues it.
func (g *Service) Submit(ctx context.Context, key *auth.Principal, s spec.Spec) (*store.Record, error) {
	s, err := g.Resolve(ctx, key, s)
	if err != nil {
		return nil, err
	}
	return g.Enqueue(ctx, key, store.Submission{Spec: s})
}

// Retry submits an ended export again, for a key that may see it. It stays its
// owner's, and unless an admin asks, it needs the rights that the owner has now.
func (g *Service) Retry(ctx context.Context, key *auth.Principal, r *store.Record) (*store.Record, error) {
	sub, err := g.Store.RetrySubmission(ctx, r)
	if err != nil {
		return nil, err
	}
	if !key.Admin {
		if sub.Spec, err = Restrict(g.Config, key, sub.Spec); err != nil {
			return nil, err
		}
	}
	return g.Enqueue(ctx, g.retryOwner(key, r), sub)
}

// Enqueue checks a spec that its owner may run against the catalog, and enqueues it.
func (g *Service) Enqueue(ctx context.Context, owner *auth.Principal, sub store.Submission) (*store.Record, error) {
	plan, err := g.Engine.Check(ctx, sub.Spec, cmp.Or(sub.ReferenceTime, sub.Spec.RunAt, time.Now()))
	if err != nil {
		return nil, err
	}
	sub.ID = cmp.Or(sub.ID, store.NewID())
	to, err := export.Locate(g.Config, plan, sub.ID)
	if err != nil {
		return nil, err
	}
	sub.Prepare = to.ApplyTo
	return g.Create(ctx, owner, sub)
}

// retryOwner returns who owns the retry of a job: its owner, or the caller if the job
// has none or its owner has been removed.
func (g *Service) retryOwner(caller *auth.Principal, job *store.Record) *auth.Principal {
	if job.Owner == "" {
		return caller
	}
	return cmp.Or(auth.Lookup(g.Config, job.Owner), caller)
}

// Create saves a job's record for its owner, whose rights the caller has checked. Every job
// that a worker creates passes through here, so a rule for all new jobs belongs here.
func (g *Service) Create(ctx context.Context, owner *auth.Principal, sub store.Submission) (*store.Record, error) {
	sub.Owner = owner.ID
	sub.NonAdmin = !owner.Admin
	sub.MaxRunning = owner.MaxRunning
	sub.MaxUnfinished = owner.MaxUnfinished
	return g.Store.Create(ctx, sub)
}
