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
	var asJSON, offline bool
	command := &cobra.Command{
		Use:   "check",
		Short: "Test the config and all that it names, and say how to fix each problem",
		Long: `Test the config, its databases, datasets and import targets, Redis, the disks, templates,
fonts, schedules and channels, and say how to fix each problem. No message is sent, and no
secret is printed.

With --offline it needs no server, no network and no secret, and writes nothing, which suits
CI. Variables may be unset. Notes say what could not be checked.

The exit code is 0 if there are only notes and warnings, 1 on a failure, and 2 if the
config is at fault.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			check := doctor.Check
			if offline {
				check = doctor.CheckOffline
			}
			report := check(cmd.Context(), config.Options{File: *configFile})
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
	command.Flags().BoolVar(&offline, "offline", false, "check only what needs no server and no secret")
	return command
}
