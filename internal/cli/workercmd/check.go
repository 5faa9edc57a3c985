package workercmd

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/doctor"
	"github.com/outflow/outflow/internal/config"
)

func checkCommand(configFile *string) *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "check",
		Short: "Test the config and all that it names, and say how to fix each problem",
		Long: `Test the config, its databases, datasets and import targets, Redis, the disks, templates,
schedules and channels, and say how to fix each problem. No message is sent, and no secret
is printed.

The exit code is 0 if there are only notes and warnings, 1 on a failure, and 2 if the
config is at fault.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			report := doctor.Check(cmd.Context(), config.Options{File: *configFile})
			if asJSON {
				encoder := json.NewEncoder(cmd.OutOrStdout())
				encoder.SetIndent("", "  ")
				err = encoder.Encode(report)
			} else {
				err = report.Print(cmd.OutOrStdout())
			}
			switch failures := report.Count(doctor.Failure); {
			case report.HasConfigError():
				return cli.UsageError("the config is at fault; failed checks: %d", failures)
			case failures > 0:
				return fmt.Errorf("failed checks: %d", failures)
			}
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the findings as JSON")
	return command
}
