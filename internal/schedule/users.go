package schedule

import (
	"context"
	"math"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/tasks/record"
)

func (s *Schedule) isOfUser() bool { return owner.IsUser(s.Owner) }

// userPrincipal returns a user with the roles and context of the newest token. The config must have the
// user's issuer. A permanent error says why the user's schedules have stopped.
func (r Registry) userPrincipal(ctx context.Context, cfg *config.Config, ownerID string) (*auth.Principal, error) {
	state, stored, err := r.readToken(ctx, ownerID)
	if err != nil {
		return nil, err
	}
	if stored.ReadAt.Sub(state.SeenAt) > inactiveAfter(cfg, ownerID) {
		return nil, spec.Errorf(spec.CodeForbidden, "%s has not called for longer than issuers.%s.inactive_after", owner.Describe(ownerID), owner.Parse(ownerID).Issuer).
			WithHint("the schedule goes on when the user next calls with a token")
	}
	user := auth.Lookup(cfg, ownerID, state.Roles)
	user.Context = state.Context
	if err := user.CheckSchedules(); err != nil {
		return nil, err
	}
	return user, nil
}

// adoptContext clears the watermark of a user's incremental schedule if it was reached under another
// context, which may have hidden rows that the user sees now. It reports whether it cleared one.
func (s *Schedule) adoptContext(user *auth.Principal) (cleared bool) {
	if !user.IsUser() || s.Definition.Incremental == nil {
		return false
	}
	current := digest(user.Context)
	if current == s.WatermarkContext {
		return false
	}
	cleared = !s.Watermark.IsZero()
	s.Watermark = time.Time{}
	s.WatermarkContext = current
	return cleared
}

// EraseUser removes a user's schedules and token state in one tenant, or in all if tenant is nil. It
// returns the number of schedules. Their exports stay, and no new ones start once it has returned.
func (r Registry) EraseUser(ctx context.Context, issuer, user string, tenant *string) (removed int, err error) {
	if issuer == "" || user == "" {
		return 0, spec.Errorf(spec.CodeInvalidSpec, "erasing a user needs the issuer's name and the user's id")
	}
	identity := record.Principal{Issuer: issuer, User: user}
	if tenant != nil {
		identity.Tenant = *tenant
	}
	ownerID := owner.Of(identity)
	ctx = store.DespiteMaxMemory(ctx)
	schedules := r.Store.Schedules
	var ids []string
	if tenant == nil {
		ids, err = schedules.IDsInAllTenants(ctx, ownerID)
	} else {
		ids, err = schedules.IDs(ctx, ownerID, "", math.MaxInt32)
	}
	if err != nil {
		return 0, err
	}
	for _, id := range ids {
		if err := r.Delete(ctx, id); err != nil {
			return removed, err
		}
		removed++
	}
	if tenant == nil {
		return removed, schedules.DeleteTokenInAllTenants(ctx, ownerID)
	}
	return removed, schedules.DeleteToken(ctx, ownerID)
}
