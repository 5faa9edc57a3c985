package workercmd

import (
	"github.com/spf13/cobra"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/discover"
	"github.com/outflow/outflow/internal/db/postgres"
)

func initCommand(getenv func(name string) string) *cobra.Command {
	var schemas []string
	command := &cobra.Command{
		Use:   "init",
		Short: "Print a config discovered from DATABASE_URL",
		Long: `Print a config with a dataset for each table and view that DATABASE_URL can read, and
relations both ways for their foreign keys. Columns whose names look like secrets are
left out, each named in a comment. No rows are read, and the URL is not printed.`,
		Example: "  worker init --schema shop > outflow.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			url := getenv("DATABASE_URL")
			if url == "" {
				return cli.UsageError("DATABASE_URL is not set").WithHint("set it to a URL such as postgres://user:password@host:5432/database")
			}
			db, err := postgres.Open(config.DefaultSource, url, 1)
			if err != nil {
				return cli.UsageError("DATABASE_URL: %v", err)
			}
			defer db.Close()
			text, err := discover.Config(cmd.Context(), db.Inspector(), schemas)
			if err != nil {
				return err
			}
			_, err = cmd.OutOrStdout().Write(text)
			return err
		},
	}
	command.Flags().StringSliceVar(&schemas, "schema", nil, "only the tables of this `SCHEMA`; may be repeated (default: all)")
	return command
}
