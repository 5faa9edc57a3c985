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
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/tasks"
)

// scheduling is a subcommand's talk with the schedules.
type scheduling struct {
	session
	book schedule.Registry
	// found is the schedule that the argument names, if there is one.
	found *schedule.Schedule
}

func (g *globals) scheduleCommand() *cobra.Command {
	var (
		count int
		then  afterwards
	)
	next := g.scheduling("next NAME", "List a schedule's next times", 1, func(s scheduling) error { return s.next(count) })
	next.Flags().IntVarP(&count, "count", "n", 5, "list `N` times")
	run := g.scheduling("run NAME", "Run a schedule now, and print its export's id", 1, func(s scheduling) error {
		return then.submit(s.session, s.runNow)
	})
	then.add(run)
	command := &cobra.Command{Use: "schedule", Short: "See, pause and run schedules", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	command.AddCommand(
		g.scheduling("list", "List the schedules", 0, scheduling.list),
		g.scheduling("history NAME", "List a schedule's latest runs", 1, scheduling.history),
		g.scheduling("pause NAME", "Pause a schedule", 1, func(s scheduling) error { return s.setPaused(true) }),
		g.scheduling("resume NAME", "Resume a schedule", 1, func(s scheduling) error { return s.setPaused(false) }),
		next, run,
	)
	return command
}

func (g *globals) scheduling(use, short string, args int, run func(scheduling) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(args), RunE: g.queued(func(s session, args []string) error {
		var err error
		talk := scheduling{session: s, book: schedule.Registry{Store: store.New(s.redis)}}
		if len(args) > 0 {
			if talk.found, err = talk.book.Find(s.Context(), args[0]); err != nil {
				return err
			}
		}
		return run(talk)
	})}
}

type listed[T any] struct {
	Data []T `json:"data"`
}

func (s scheduling) list() error {
	all, err := s.book.List(s.Context(), "")
	if err != nil {
		return err
	}
	return s.printSchedules(all)
}

func (s scheduling) printSchedules(all []*schedule.Schedule) (err error) {
	views := make([]schedule.View, len(all))
	for i, found := range all {
		if views[i], err = s.book.View(s.Context(), found); err != nil {
			return err
		}
	}
	switch {
	case s.json && s.found != nil:
		return writeJSON(s.OutOrStdout(), views[0])
	case s.json:
		return writeJSON(s.OutOrStdout(), listed[schedule.View]{views})
	}
	table := tabwriter.NewWriter(s.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tCRON\tZONE\tNEXT\tLAST")
	for _, v := range views {
		last := ""
		if v.LastRun != nil {
			last = fmt.Sprint(v.LastRun.Status, " ", moment(&v.LastRun.Due))
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", v.ID, plain(v.Cron), cmp.Or(v.Timezone, "UTC"), cmp.Or(moment(v.NextRun), "paused"), last)
	}
	return table.Flush()
}

func (s scheduling) setPaused(paused bool) error {
	changed, err := s.book.SetPaused(s.Context(), s.found.ID(), paused)
	if err != nil {
		return err
	}
	return s.printSchedules([]*schedule.Schedule{changed})
}

func (s scheduling) next(count int) error {
	times, err := s.found.Next(time.Now(), count)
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

func (s scheduling) history() error {
	runs, err := s.book.History(s.Context(), s.found)
	if err != nil {
		return err
	}
	if s.json {
		return writeJSON(s.OutOrStdout(), listed[schedule.Run]{runs})
	}
	table := tabwriter.NewWriter(s.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "DUE\tSTATUS\tEXPORT\tROWS\tNOTE")
	for _, run := range runs {
		note := ""
		switch {
		case run.Error != nil:
			note = plain(run.Error.Message)
		case run.Count > 1:
			note = fmt.Sprintf("and %d times before", run.Count-1)
		case run.Manual:
			note = "run by hand"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", moment(&run.Due), run.Status, run.ExportID, humanize.Comma(run.Rows), note)
	}
	return table.Flush()
}

// runNow leaves the start to a worker, which alone knows the rights of the schedule's key.
func (s scheduling) runNow() (*tasks.PendingExport, error) {
	id, err := s.book.Trigger(s.Context(), s.found.ID())
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(s.Context(), 15*time.Second,
		spec.Errorf(spec.CodeUnavailable, "no worker has started the run; the first that runs schedules will, as export %s", id))
	defer cancel()
	for {
		found, err := s.book.Get(ctx, s.found.ID())
		if err != nil {
			return nil, err
		}
		if dealtWith, refusal := found.Outcome(id); refusal != nil {
			return nil, refusal
		} else if dealtWith {
			return s.client.Get(ctx, id)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
