// Package cli holds what the worker and enqueue commands share: signal handling, error
// output and exit codes.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/redis/go-redis/v9/logging"
	"github.com/spf13/cobra"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/cli/build"
	"github.com/outflow/outflow/internal/config"
)

// These are the exit codes of both commands. ExitUsage also covers a bad spec or config.
const (
	ExitOK      = 0
	ExitFailure = 1
	ExitUsage   = 2
)

// Main runs a command as this process, and returns its exit code. The first signal
// asks it to stop, and a second one ends it at once.
func Main(command *cobra.Command) int {
	// The Redis client's own log only repeats errors that it also returns.
	logging.Disable()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return Run(ctx, command, os.Args[1:], os.Stdout, os.Stderr)
}

// Run runs a command with these arguments, and returns its exit code.
func Run(ctx context.Context, command *cobra.Command, args []string, stdout, stderr io.Writer) int {
	started := false
	command.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	command.Version = build.Version()
	command.SilenceErrors = true
	command.SilenceUsage = true
	command.SetArgs(append([]string{}, args...))
	command.SetOut(stdout)
	command.SetErr(stderr)
	addCompletion(command)
	ran, err := command.ExecuteContextC(ctx)
	if err == nil {
		return ExitOK
	}
	if !started {
		err = UsageError("%v", err).WithHint("see " + ran.CommandPath() + " --help")
	}
	printError(stderr, command.Name(), err)
	return exitCode(err)
}

// UsageError returns the error for a command line that cannot be carried out.
func UsageError(format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeUnreadable, format, args...)
}

// printError prints an error with its hint and its cause. The cause may be sensitive, but
// whoever runs a command holds the credentials anyway.
func printError(w io.Writer, name string, err error) {
	coded, ok := errors.AsType[*spec.Error](err)
	if !ok {
		fmt.Fprintf(w, "%s: %v\n", name, err)
		return
	}
	fmt.Fprintf(w, "%s: %s\n", name, coded.Message)
	if coded.Unwrap() != nil {
		fmt.Fprintf(w, "  cause: %v\n", coded.Unwrap())
	}
	if coded.Hint != "" {
		fmt.Fprintf(w, "  hint: %s\n", coded.Hint)
	}
}

func exitCode(err error) int {
	switch spec.CodeOf(err) {
	case spec.CodeUnreadable, spec.CodeInvalidSpec, spec.CodeUnknownDataset, spec.CodeUnknownField,
		spec.CodeInvalidValue, spec.CodeLimitExceeded, spec.CodeTooLarge:
		return ExitUsage
	case "":
	default:
		return ExitFailure
	}
	if _, ok := errors.AsType[*config.Error](err); ok {
		return ExitUsage
	}
	return ExitFailure
}
