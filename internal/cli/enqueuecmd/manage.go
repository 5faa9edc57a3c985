package enqueuecmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/tasks"
)

func (g *globals) cancelCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "cancel ID",
		Short: "Cancel a pending or running export",
		Args:  cobra.ExactArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			export, err := s.client.Cancel(s.Context(), args[0])
			if err != nil {
				return err
			}
			fmt.Fprintln(s.ErrOrStderr(), "canceled", export.ID)
			return s.printJSON(export)
		}),
	}
}

func (g *globals) retryCommand() *cobra.Command {
	var then afterwards
	command := &cobra.Command{
		Use:   "retry ID",
		Short: "Submit an ended export again, and print the new id",
		Args:  cobra.ExactArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			return then.submit(s, func() (*tasks.PendingExport, error) { return s.client.Retry(s.Context(), args[0]) })
		}),
	}
	then.add(command)
	return command
}

func (g *globals) deleteCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "delete ID",
		Short: "Cancel an export if need be, and remove it with its file",
		Args:  cobra.ExactArgs(1),
		RunE: g.queued(func(s session, args []string) error {
			if err := s.client.Delete(s.Context(), args[0]); err != nil {
				return err
			}
			fmt.Fprintln(s.ErrOrStderr(), "deleted", args[0])
			return nil
		}),
	}
}
