// Package service holds the use cases: submit, get, list, cancel, retry and delete. Each takes
// the caller's [auth.Principal] and checks its rights. The HTTP API, the scheduler and the
// runner all create jobs through [Service.Create].
package service

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// Service carries out the use cases. It is safe for concurrent use.
type Service struct {
	Config   *config.Config
	Engine   *engine.Engine
	Importer *importer.Importer
	Store    *store.Store
	Disks    map[string]*storage.Disk
	Log      *slog.Logger
}

// Create saves a job's record for its owner. The rights of the request must have been checked.
// Every job that a worker creates passes through here, so a rule for all new jobs belongs here.
func (s *Service) Create(ctx context.Context, owner *auth.Principal, sub store.Submission) (*store.Record, error) {
	sub = s.withOwner(sub, owner)
	sub.Restricted = s.isRestricted(owner, sub)
	job, err := s.Store.Create(ctx, sub)
	if errors.Is(err, store.ErrSpecQuota) && s.makeRoomForSpec(ctx, owner.ID) {
		return s.Store.Create(ctx, sub)
	}
	return job, err
}

// checkLimits refuses an owner that has no room for a job with an upload of at least this size,
// before the file is stored in vain.
func (s *Service) checkLimits(ctx context.Context, owner *auth.Principal, sub store.Submission, uploadBytes int64) error {
	return s.Store.CheckLimits(ctx, s.withOwner(sub, owner), uploadBytes)
}

// withOwner returns the submission with its owner, and with that owner's limits.
func (s *Service) withOwner(sub store.Submission, owner *auth.Principal) store.Submission {
	sub.Owner = owner.ID
	sub.Roles = owner.OwnRoles
	sub.NonAdmin = !owner.Admin
	sub.MaxRunning = owner.MaxRunning
	sub.MaxUnfinished = owner.MaxUnfinished
	sub.MaxStoredBytes = owner.MaxStoredBytes
	if !owner.Admin {
		sub.MaxStoredSpecBytes = s.Config.Limits.StoredSpecBytesPerKey
	}
	if !owner.Admin && s.Config.HidesAnything() {
		// A file from another config may have fields that this one hides.
		sub.ReuseScope = s.Config.Hash()
	}
	return sub
}

// Admit returns the principal that a stored job runs as, or the reason why the job may not
// run. A worker asks before every attempt, so a rule here also covers the records that the
// tasks client writes without the service.
func (s *Service) Admit(job *store.Record, now time.Time) (*auth.Principal, *spec.Error) {
	return auth.RequireOwner(s.Config, job.Owner, job.Roles, now.Sub(job.CreatedAt))
}

// Authorize returns an error if the roles of a job's owner no longer grant what the job needs.
// The rights of an API key with no roles are checked only when it submits a job.
func (s *Service) Authorize(owner *auth.Principal, job *store.Record, stored spec.Spec) error {
	if !owner.IsUser() && len(job.Roles) == 0 {
		return nil
	}
	if job.ImportState != nil {
		return cmp.Or(checkImportTargets(owner, job.ImportState.ImportRequest), restrictNotify(owner, &stored))
	}
	_, err := s.restrict(owner, stored, reading)
	return cmp.Or(err, restrictNotify(owner, &stored))
}

// isRestricted reports whether a job depends on something that the first release does not know.
func (s *Service) isRestricted(owner *auth.Principal, sub store.Submission) bool {
	source := s.Engine.SourceOf(sub.Spec)
	if sub.Upload != nil && len(sub.Upload.State.Map) > 0 {
		return true
	}
	if sub.Upload != nil {
		source = sub.Upload.State.Source
		if sub.Upload.State.OnConflict == store.RejectConflicts {
			return true
		}
	}
	return owner.IsUser() || len(owner.Roles) > 0 || !owner.Admin && s.Config.HidesAnything() || s.Config.Sources[source].Session != nil
}
