// Package enqueuecmd is the enqueue command.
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

// New returns the command.
func New() *cobra.Command {
	shared := new(globals)
	command := &cobra.Command{
		Use:   "enqueue",
		Short: "Submit, follow and download exports, and import files",
		Long: "Submit, follow and download exports, and import files.\n\n" +
			"Data goes to standard output, and progress to standard error.\n" +
			"The exit code is 0 when done, 1 on failure, and 2 for bad usage or a bad spec.",
	}
	command.PersistentFlags().StringVar(&shared.redis, "redis", "", "the Redis `URL` (default: REDIS_URL, else redis://127.0.0.1:6379)")
	command.PersistentFlags().BoolVar(&shared.json, "json", false, "print records as JSON")
	command.AddCommand(
		shared.exportCommand(), shared.statusCommand(), shared.waitCommand(), shared.downloadCommand(), shared.listCommand(),
		shared.cancelCommand(), shared.retryCommand(), shared.notifyCommand(), shared.deleteCommand(), shared.runCommand(),
		shared.scheduleCommand(), shared.importCommand(),
	)
	offerChoices(command)
	return command
}

// offerChoices has a shell complete the flags that take one of a few words.
func offerChoices(root *cobra.Command) {
	choices := map[string][]string{
		"compression": {"gzip", "zstd"}, "consistency": {"snapshot", "resumable"}, "priority": {"high", "normal", "low"},
		"on-error": {"fail", "skip"}, "date-order": {"dmy", "mdy", "ymd"}, "charset": charset.Names(),
	}
	for _, f := range format.Builtin() {
		choices["format"] = append(choices["format"], f.Name)
	}
	for _, command := range root.Commands() {
		for name, words := range choices {
			// It fails only for a command with no such flag.
			_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
		}
	}
}

// globals are the flags of every subcommand.
type globals struct {
	redis string
	json  bool
}

// session is one subcommand's talk with the queue.
type session struct {
	*cobra.Command
	redis  *redis.Client
	client *tasks.Client
	json   bool
}

// queued makes a subcommand's body of a function that needs the queue.
func (g *globals) queued(run func(s session, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		connection, err := store.Connect(store.URLOrDefault(g.redis))
		if err != nil {
			return cli.UsageError("--redis or REDIS_URL: %v", err)
		}
		defer func() { _ = connection.Close() }()
		client, err := tasks.NewClient(tasks.Options{Redis: connection})
		if err != nil {
			return err
		}
		defer func() { _ = client.Close() }()
		return run(session{Command: cmd, redis: connection, client: client, json: g.json}, args)
	}
}
