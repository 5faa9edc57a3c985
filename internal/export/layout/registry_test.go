package layout_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/internal/value/revision"
)

func TestOneResolveAppliesTheLayoutsOfAllSheets(t *testing.T) {
	t.Parallel()
	layouts := layout.NewRegistry(store.New(testenv.Redis(t).Client))
	for name, saved := range map[string]string{
		"names":    `{"dataset": "pets", "columns": ["name"], "format": "csv"}`,
		"workbook": `{"sheets": [{"dataset": "pets", "layout": "names"}]}`,
	} {
		_, _, err := layouts.Save(t.Context(), name, parse(t, saved), revision.Condition{})
		require.NoError(t, err)
	}
	for _, requested := range []string{`{"sheets": [{"layout": "names"}]}`, `{"layout": "workbook"}`} {
		resolved, err := layouts.Resolve(t.Context(), parse(t, requested), true)
		require.NoError(t, err)
		assert.Equal(t, parse(t, `{"sheets": [{"dataset": "pets", "columns": ["name"]}]}`), resolved, requested)
	}
	names, err := layouts.Including(t.Context(), "names")
	require.NoError(t, err)
	assert.Equal(t, []string{"names", "workbook"}, names)
}
