package enqueuecmd

import (
	"cmp"
	"context"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/audit"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/tasks"
)

// scheduleSession is the session of a subcommand of `enqueue schedule`.
type scheduleSession struct {
	invocation
	registry schedule.Registry
	// selected is the schedule that the argument names, if there is one.
	selected *schedule.Schedule
}

func (g *globalFlags) scheduleCommand() *cobra.Command {
	var (
		count   int
		waiting waitFlags
	)
	next := g.scheduleSubcommand("next NAME", "List a schedule's next times", 1, func(s scheduleSession) error { return s.next(count) })
	next.Flags().IntVarP(&count, "count", "n", 5, "list `N` times")
	run := g.scheduleSubcommand("run NAME", "Run a schedule now, and print its export's id", 1, func(s scheduleSession) error {
		return waiting.submit(s.invocation, s.runNow)
	})
	waiting.register(run)
	command := &cobra.Command{Use: "schedule", Short: "See, pause, run and delete schedules", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	command.AddCommand(
		g.scheduleSubcommand("list", "List the schedules", 0, scheduleSession.list),
		g.scheduleSubcommand("history NAME", "List a schedule's latest runs", 1, scheduleSession.history),
		g.scheduleSubcommand("pause NAME", "Pause a schedule", 1, func(s scheduleSession) error { return s.setPaused(true) }),
		g.scheduleSubcommand("resume NAME", "Resume a schedule", 1, func(s scheduleSession) error { return s.setPaused(false) }),
		g.scheduleSubcommand("delete NAME", "Delete a schedule, but not its exports", 1, scheduleSession.delete),
		next, run,
	)
	return command
}

func (g *globalFlags) scheduleSubcommand(use, short string, args int, run func(scheduleSession) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(args), RunE: g.withSession(func(s invocation, args []string) error {
		var err error
		schedules := scheduleSession{invocation: s, registry: schedule.Registry{Store: store.New(s.redis)}}
		if len(args) > 0 {
			if schedules.selected, err = schedules.registry.Find(s.Context(), args[0]); err != nil {
				return err
			}
		}
		return run(schedules)
	})}
}

type listResponse[T any] struct {
	Data []T `json:"data"`
}

func (s scheduleSession) list() error {
	warn := func(err error) { fmt.Fprintln(s.ErrOrStderr(), "warning:", stripControls(err.Error())) }
	views := []schedule.View{}
	for view, err := range s.registry.Views(s.Context(), "", "", warn) {
		if err != nil {
			return err
		}
		views = append(views, view)
	}
	return s.printSchedules(views)
}

func (s scheduleSession) printSchedules(views []schedule.View) error {
	switch {
	case s.json && s.selected != nil:
		return writeJSON(s.OutOrStdout(), views[0])
	case s.json:
		return writeJSON(s.OutOrStdout(), listResponse[schedule.View]{views})
	}
	table := tabwriter.NewWriter(s.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tCRON\tZONE\tNEXT\tLAST")
	for _, v := range views {
		last := ""
		if v.LastRun != nil {
			last = fmt.Sprint(v.LastRun.Status, " ", formatTime(&v.LastRun.Due))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", v.ID, stripControls(v.Cron), cmp.Or(v.Timezone, "UTC"), cmp.Or(formatTime(v.NextRun), "paused"), last)
	}
	return table.Flush()
}

func (s scheduleSession) setPaused(paused bool) error {
	changed, err := s.registry.SetPaused(s.Context(), s.selected.ID(), paused)
	if err != nil {
		return err
	}
	if err := s.record(changed.PauseEvent()); err != nil {
		return err
	}
	view, err := s.registry.View(s.Context(), changed)
	if err != nil {
		return err
	}
	return s.printSchedules([]schedule.View{view})
}

func (s scheduleSession) delete() error {
	if s.selected.FromConfig {
		return schedule.FromConfigError(s.selected.Name)
	}
	if err := s.registry.Delete(s.Context(), s.selected.ID()); err != nil {
		return err
	}
	return s.record(s.selected.AuditEvent(audit.ScheduleDeleted))
}

// record adds a change that this command has made to the audit trail.
func (s scheduleSession) record(event audit.Event) error {
	event.Attribute(s.Context())
	return s.registry.Store.AuditLog.Append(s.Context(), store.NewID(), 0, []audit.Event{event})
}

func (s scheduleSession) next(count int) error {
	times, err := s.selected.Next(time.Now(), count)
	if err != nil {
		return err
	}
	if s.json {
		return writeJSON(s.OutOrStdout(), struct {
			Times []time.Time `json:"times"`
		}{times})
	}
	for _, t := range times {
		fmt.Fprintln(s.OutOrStdout(), t.Format(time.RFC3339))
	}
	return nil
}

func (s scheduleSession) history() error {
	runs, err := s.registry.History(s.Context(), s.selected)
	if err != nil {
		return err
	}
	if s.json {
		return writeJSON(s.OutOrStdout(), listResponse[schedule.RunView]{runs})
	}
	table := tabwriter.NewWriter(s.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "DUE\tSTATUS\tEXPORT\tROWS\tNOTE")
	for _, run := range runs {
		note := ""
		switch {
		case run.Error != nil && run.Count > 1:
			note = fmt.Sprintf("and %d times before: %s", run.Count-1, stripControls(run.Error.Message))
		case run.Error != nil:
			note = stripControls(run.Error.Message)
		case run.Count > 1:
			note = fmt.Sprintf("and %d times before", run.Count-1)
		case run.MarkCleared:
			note = "started afresh, because the user's context changed"
		case run.Manual:
			note = "run by hand"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", formatTime(&run.Due), run.Status, run.ExportID, humanize.Comma(run.Rows), note)
	}
	return table.Flush()
}

// runNow triggers a run and waits for a worker to start it. Only a worker knows the
// rights of the schedule's owner.
func (s scheduleSession) runNow() (*tasks.PendingExport, error) {
	id, err := s.registry.Trigger(s.Context(), s.selected.ID())
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(s.Context(), 15*time.Second,
		spec.Errorf(spec.CodeUnavailable, "no worker has started the run; the first that runs schedules will, as export %s", id))
	defer cancel()
	for {
		found, err := s.registry.Get(ctx, s.selected.ID())
		if err != nil {
			return nil, err
		}
		if handled, rejection := found.TriggerOutcome(id); rejection != nil {
			return nil, rejection
		} else if handled {
			return s.client.Get(ctx, id)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
