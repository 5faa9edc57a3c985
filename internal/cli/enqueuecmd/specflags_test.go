package enqueuecmd

import (
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
)

func TestASwitchNeedsNoValueAndItsHelpShowsNone(t *testing.T) {
	t.Parallel()
	for argument, want := range map[string]bool{"--track": true, "--track=false": false} {
		var flags specFlags
		command := &cobra.Command{}
		flags.addQueueFlags(command)
		assert.Regexp(t, `--track +remember`, command.Flags().FlagUsages())

		require.NoError(t, command.ParseFlags([]string{argument}))
		require.Len(t, flags.edits, 1)
		s := spec.Spec{Track: !want}
		require.NoError(t, flags.edits[0](&s))
		assert.Equal(t, want, s.Track, argument)
	}
}
