package pdf

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

func TestOneTallRowCannotPassTheLimitOnPages(t *testing.T) {
	t.Parallel()
	type note struct{ Text string }
	format := Format(Settings{})
	format.New = func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
		e, err := newEncoder(w, table, Settings{})
		require.NoError(t, err)
		e.maxPages = 3
		return e, nil
	}
	source, err := exporter.Slice([]note{{strings.Repeat("line\n", 1000)}})
	require.NoError(t, err)
	var refusal *spec.Error
	require.ErrorAs(t, exporter.Job{Source: source, Format: format}.Write(t.Context(), io.Discard), &refusal)
	assert.Equal(t, spec.CodeLimitExceeded, refusal.Code)
	assert.Contains(t, refusal.Message, "more pages than the limit of 3")
}
