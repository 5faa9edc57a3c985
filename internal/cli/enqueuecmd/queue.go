package enqueuecmd

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/tasks"
)

const outputUsage = "save the file as `FILE`, or with - write it to standard output"

func (g *globals) exportCommand() *cobra.Command {
	var (
		flags specFlags
		then  afterwards
	)
	command := &cobra.Command{
		Use:     "export [DATASET]",
		Short:   "Submit an export, and print its id",
		Example: "  enqueue export orders --sort -created_at --wait -o orders.csv\n  enqueue export --spec report.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			asked, err := flags.spec(s.Command, args, then.output)
			if err != nil {
				return err
			}
			return then.submit(s, func() (*tasks.PendingExport, error) { return s.client.Enqueue(s.Context(), asked) })
		}),
	}
	flags.addShape(command)
	flags.addDelivery(command)
	then.add(command)
	return command
}

// afterwards is what a subcommand does with the export that it has submitted.
type afterwards struct {
	wait   bool
	output string
}

func (a *afterwards) add(command *cobra.Command) {
	command.Flags().BoolVarP(&a.wait, "wait", "w", false, "wait until the export ends")
	command.Flags().StringVarP(&a.output, "output", "o", "", "wait, then "+outputUsage)
}

func (a *afterwards) submit(s session, submit func() (*tasks.PendingExport, error)) error {
	if err := checkOutput(a.output); err != nil {
		return err
	}
	export, err := submit()
	if err != nil {
		return err
	}
	// The id comes first, so that a wait that is cut short loses nothing.
	if !s.json && a.output != "-" {
		fmt.Fprintln(s.OutOrStdout(), export.ID)
	}
	if a.wait || a.output != "" {
		return s.finish(export.ID, a.output)
	}
	return s.printJSON(export)
}

func (g *globals) waitCommand() *cobra.Command {
	var output string
	command := &cobra.Command{
		Use:   "wait ID",
		Short: "Wait until an export ends",
		Args:  cobra.ExactArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			if err := checkOutput(output); err != nil {
				return err
			}
			return s.finish(args[0], output)
		}),
	}
	command.Flags().StringVarP(&output, "output", "o", "", "then "+outputUsage)
	return command
}

// finish waits for an export, saves its file if output is set, and says how it ended.
func (s session) finish(id, output string) error {
	bar := newBar(s.ErrOrStderr())
	export, err := s.client.Watch(s.Context(), id, bar.follow)
	bar.close()
	if err != nil && s.Context().Err() != nil {
		return fmt.Errorf("stopped waiting; the export goes on, and `enqueue wait %s` follows it", id)
	}
	if err != nil {
		return err
	}
	if err = export.Err(); err == nil && output != "" {
		err = s.save(export, output)
	} else if export.Import != nil {
		summarizeImport(s.ErrOrStderr(), export)
	} else if err == nil {
		summarize(s.ErrOrStderr(), outcomeOf(export), "")
	}
	if output == "-" {
		return err
	}
	return cmp.Or(s.printJSON(export), err)
}

func (s session) save(export *tasks.PendingExport, output string) error {
	err := writeOutput(output, s.OutOrStdout(), func(w io.Writer) error { return s.client.Download(s.Context(), export.ID, w) })
	if err == nil {
		summarize(s.ErrOrStderr(), outcomeOf(export), output)
	}
	return err
}

func (g *globals) downloadCommand() *cobra.Command {
	var output string
	command := &cobra.Command{
		Use:   "download ID",
		Short: "Download the file of a completed export, and check its SHA-256",
		Args:  cobra.ExactArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			export, err := s.client.Get(s.Context(), args[0])
			if err != nil {
				return err
			}
			if err := export.Err(); err != nil {
				return err
			}
			output := cmp.Or(output, defaultOutput(s.OutOrStdout(), export.Filename))
			if err := s.save(export, output); err != nil || output == "-" {
				return err
			}
			return s.printJSON(export)
		}),
	}
	command.Flags().StringVarP(&output, "output", "o", "", outputUsage+" (default: standard output, or on a terminal the export's file name)")
	return command
}

func (g *globals) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status ID",
		Short: "Show where an export stands",
		Args:  cobra.ExactArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			export, err := s.client.Get(s.Context(), args[0])
			if err != nil {
				return err
			}
			return s.print(export)
		}),
	}
}

func (g *globals) listCommand() *cobra.Command {
	var options tasks.ListOptions
	command := &cobra.Command{
		Use:   "list",
		Short: "List exports, newest first",
		Args:  cobra.NoArgs,
		RunE: g.queued(func(s session, _ []string) error {
			page, err := s.client.List(s.Context(), options)
			if err != nil {
				return err
			}
			return s.printPage(page)
		}),
	}
	command.Flags().IntVar(&options.Limit, "limit", 50, "list at most `N` exports")
	command.Flags().StringVar(&options.Cursor, "cursor", "", "go on from the `CURSOR` of an earlier page")
	return command
}
