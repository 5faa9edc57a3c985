package schedule

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/job/store"
)

// The sample is what format version 1 wrote. It may not change, and every later release
// must keep all that it says.
func TestAStoredScheduleOpensWhole(t *testing.T) {
	t.Parallel()
	sample, err := os.ReadFile("testdata/v1/schedule.json")
	require.NoError(t, err)
	registry := Registry{Store: newFixture(t, nil).store}
	require.NoError(t, registry.Store.Schedules.Save(t.Context(), store.StoredSchedule{ID: "changes", Data: sample}))
	opened, err := registry.Get(t.Context(), "changes")
	require.NoError(t, err)
	again, err := opened.encode()
	require.NoError(t, err)
	require.JSONEq(t, string(sample), string(again.Data))
}
