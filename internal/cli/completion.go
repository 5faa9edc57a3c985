package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// completeFiles makes shells offer file names only where the help says FILE. By
// default, cobra offers them for every argument and every flag's value.
func completeFiles(command *cobra.Command) {
	command.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	files := cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	if command.ValidArgsFunction == nil && strings.Contains(command.Use, "FILE") {
		command.ValidArgsFunction = files
	}
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if value, _ := pflag.UnquoteUsage(flag); value == "FILE" {
			_ = command.RegisterFlagCompletionFunc(flag.Name, files) // A flag that has its own completion keeps it.
		}
	})
	for _, sub := range command.Commands() {
		completeFiles(sub)
	}
}

// addCompletion adds the completion command, and makes it reject an unknown shell. By
// default, cobra would print its help where a script is expected.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, sub := range root.Commands() {
		if sub.Name() == "completion" {
			sub.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
	completeFiles(root)
}
