package schedule

import (
	"context"
	"time"

	"github.com/outflow/outflow/internal/config"
)

// View is what users see of a schedule.
type View struct {
	Name string `json:"name"`
	// ID is the name that an admin uses: OWNER:NAME for a private schedule.
	ID    string `json:"id"`
	Owner string `json:"owner,omitempty"`
	config.Schedule
	FromConfig bool `json:"from_config"`
	Paused     bool `json:"paused"`
	// Stopped is true when the API key that created the schedule has been removed.
	Stopped bool `json:"stopped,omitempty"`
	// NextRun is nil while the schedule is paused or stopped.
	NextRun   *time.Time `json:"next_run"`
	LastRun   *Run       `json:"last_run,omitempty"`
	Watermark time.Time  `json:"mark,omitzero"`
}

// View returns what users see of a schedule, with the current status of its last run.
func (r Registry) View(ctx context.Context, s *Schedule) (View, error) {
	now, err := r.Now(ctx)
	if err != nil {
		return View{}, err
	}
	runs, err := r.History(ctx, s)
	if err != nil {
		return View{}, err
	}
	v := View{Name: s.Name, ID: s.ID(), Owner: s.Owner, Schedule: s.Definition, FromConfig: s.FromConfig, Paused: s.Paused, Watermark: s.Watermark}
	if len(runs) > 0 {
		v.LastRun = &runs[0]
	}
	next, err := s.Next(now, 1)
	if len(next) > 0 && !s.Paused {
		v.NextRun = &next[0]
	}
	return v, err
}
