package enqueuecmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/tasks"
	"github.com/outflow/outflow/tasks/record"
)

func (g *globalFlags) notifyCommand() *cobra.Command {
	var options tasks.NotifyOptions
	command := &cobra.Command{
		Use:   "notify ID",
		Short: "Send an ended export's notifications again",
		Args:  cobra.ExactArgs(1),
		RunE: g.withSession(func(s invocation, args []string) error {
			export, err := s.client.Notify(s.Context(), args[0], options)
			if err != nil {
				return err
			}
			fmt.Fprintf(s.ErrOrStderr(), "queued; see how it goes with: enqueue status %s\n", export.ID)
			return s.printJSON(export)
		}),
	}
	command.Flags().StringVar(&options.Channel, "channel", "", "send only to the channel with this `NAME`")
	command.Flags().BoolVar(&options.Undelivered, "undelivered", false, "send only what has failed or is still pending")
	return command
}

func describeDelivery(d record.Delivery) string {
	text := fmt.Sprintf("%s: %s", d.Channel, d.Status)
	if d.Attempts > 0 {
		text += fmt.Sprintf(", attempt %d at %s", d.Attempts, formatTime(d.LastAttemptAt))
	}
	if d.NextAttemptAt != nil {
		text += ", next at " + formatTime(d.NextAttemptAt)
	}
	if d.LastError != nil {
		text += ": " + d.LastError.Error()
	}
	return text
}
