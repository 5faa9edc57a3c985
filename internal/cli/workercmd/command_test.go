package workercmd

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/build"
)

func stdoutOf(t *testing.T, args ...string) string {
	t.Helper()
	var out, errs strings.Builder
	require.Equal(t, cli.ExitOK, cli.Run(t.Context(), New(), args, &out, &errs), errs.String())
	return out.String()
}

func TestVersionNeedsNoConfig(t *testing.T) {
	t.Parallel()
	assert.Equal(t, "worker version "+build.Version()+"\n", stdoutOf(t, "--version"))
}

func TestShellsAreOfferedFilesOnlyWhereOneIsTaken(t *testing.T) {
	t.Parallel()
	const files, noFiles = ":0\n", ":4\n"
	complete := func(words ...string) string {
		return stdoutOf(t, append([]string{cobra.ShellCompNoDescRequestCmd}, words...)...)
	}
	assert.Equal(t, "health\nhelp\n"+noFiles, complete("he"))
	assert.Equal(t, "--no-queue\n"+noFiles, complete("--no-q"))
	assert.Equal(t, files, complete("--config", ""))
	assert.Equal(t, files, complete("check", "-c", ""))
	assert.Equal(t, noFiles, complete("init", "--schema", ""))
	assert.Equal(t, noFiles, complete("check", ""))
}

func TestCompletionRefusesAnUnknownShell(t *testing.T) {
	t.Parallel()
	assert.Contains(t, stdoutOf(t, "completion", "zsh"), "#compdef worker")
	var out, errs strings.Builder
	assert.Equal(t, cli.ExitUsage, cli.Run(t.Context(), New(), []string{"completion", "tcsh"}, &out, &errs))
	assert.Empty(t, out.String())
}
