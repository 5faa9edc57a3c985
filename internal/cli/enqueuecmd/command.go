// Package enqueuecmd implements the enqueue command, which submits and manages jobs.
package enqueuecmd

import (
	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/codec/charset"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks"
)

// New returns the enqueue command.
func New() *cobra.Command {
	shared := new(globalFlags)
	command := &cobra.Command{
		Use:   "enqueue",
		Short: "Submit, follow and download exports, and import files",
		Long: "Submit, follow and download exports, and import files.\n\n" +
			"Data goes to standard output, and progress to standard error.\n" +
			"The exit code is 0 when done, 1 on failure, and 2 for bad usage or a bad spec.",
	}
	command.PersistentFlags().StringVar(&shared.redisURL, "redis", "", "the Redis `URL` (default: REDIS_URL, else redis://127.0.0.1:6379)")
	command.PersistentFlags().BoolVar(&shared.json, "json", false, "print records as JSON")
	command.AddCommand(
		shared.exportCommand(), shared.statusCommand(), shared.waitCommand(), shared.downloadCommand(), shared.listCommand(),
		shared.cancelCommand(), shared.retryCommand(), shared.notifyCommand(), shared.deleteCommand(), shared.runCommand(),
		shared.scheduleCommand(), shared.importCommand(), templateCommand(),
	)
	completeFlagValues(command)
	return command
}

// completeFlagValues sets up shell completion for the flags that have a fixed set of values.
func completeFlagValues(root *cobra.Command) {
	choices := map[string][]string{
		"compression": {"gzip", "zstd"}, "consistency": {"snapshot", "resumable"}, "priority": {"high", "normal", "low"},
		"on-error": {"fail", "skip"}, "date-order": {"dmy", "mdy", "ymd"}, "charset": charset.Names(),
	}
	for _, f := range format.Builtin() {
		choices["format"] = append(choices["format"], f.Name)
	}
	for _, command := range root.Commands() {
		for name, words := range choices {
			// Registering fails only when the command has no such flag.
			_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
		}
	}
}

// globalFlags are the flags of every subcommand.
type globalFlags struct {
	redisURL string
	json     bool
}

// invocation holds what a subcommand needs while it runs: its connections and its output mode.
type invocation struct {
	*cobra.Command
	redis  *redis.Client
	client *tasks.Client
	json   bool
}

// withSession returns a cobra RunE function that connects to Redis and then calls run.
func (g *globalFlags) withSession(run func(s invocation, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		connection, err := store.Connect(store.URLOrDefault(g.redisURL))
		if err != nil {
			return cli.UsageError("--redis or REDIS_URL: %v", err)
		}
		defer func() { _ = connection.Close() }()
		client, err := tasks.NewClient(tasks.Options{Redis: connection})
		if err != nil {
			return err
		}
		defer func() { _ = client.Close() }()
		return run(invocation{Command: cmd, redis: connection, client: client, json: g.json}, args)
	}
}
