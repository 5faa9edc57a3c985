package enqueuecmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/tasks"
)

func (g *globalFlags) cancelCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "cancel ID",
		Short: "Cancel a pending or running export",
		Args:  cobra.ExactArgs(1),
		RunE: g.withSession(func(s invocation, args []string) error {
			export, err := s.client.Cancel(s.Context(), args[0])
			if err != nil {
				return err
			}
			fmt.Fprintln(s.ErrOrStderr(), "canceled", export.ID)
			return s.printJSON(export)
		}),
	}
}

func (g *globalFlags) retryCommand() *cobra.Command {
	var waiting waitFlags
	command := &cobra.Command{
		Use:   "retry ID",
		Short: "Submit an ended export again, and print the new id",
		Args:  cobra.ExactArgs(1),
		RunE: g.withSession(func(s invocation, args []string) error {
			return waiting.submit(s, func() (*tasks.PendingExport, error) { return s.client.Retry(s.Context(), args[0]) })
		}),
	}
	waiting.register(command)
	return command
}

func (g *globalFlags) deleteCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "delete ID",
		Short: "Cancel an export if need be, and remove it with its file",
		Args:  cobra.ExactArgs(1),
		RunE: g.withSession(func(s invocation, args []string) error {
			if err := s.client.Delete(s.Context(), args[0]); err != nil {
				return err
			}
			fmt.Fprintln(s.ErrOrStderr(), "deleted", args[0])
			return nil
		}),
	}
}
