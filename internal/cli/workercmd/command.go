// Package workercmd implements the worker command, with its subcommands init, check and health.
package workercmd

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow"
)

// New returns the worker command.
func New() *cobra.Command {
	var options outflow.Options
	command := &cobra.Command{
		Use:   "worker",
		Short: "Run exports, imports and schedules, and serve the HTTP API and the console",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			worker, err := outflow.NewWorker(cmd.Context(), options)
			if err != nil {
				return err
			}
			return worker.Run(cmd.Context())
		},
	}
	command.PersistentFlags().StringVarP(&options.ConfigFile, "config", "c", "", "the config `FILE` (default: OUTFLOW_CONFIG, else outflow.yaml)")
	command.Flags().BoolVar(&options.NoQueue, "no-queue", false, "run no exports or imports")
	command.Flags().BoolVar(&options.NoSchedules, "no-schedules", false, "start no scheduled exports")
	command.Flags().BoolVar(&options.NoHTTP, "no-http", false, "serve no HTTP")
	command.AddCommand(initCommand(os.Getenv), checkCommand(&options.ConfigFile), healthCommand(&options.ConfigFile))
	return command
}
