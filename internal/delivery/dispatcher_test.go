package delivery

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

func TestAnOutageIsRetriedSoonAndThenForAboutADay(t *testing.T) {
	t.Parallel()
	var d store.Delivery
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	now := start
	for d.Status != record.DeliveryFailed {
		d.RequestTask(now)
		d.Start(time.Second, now)
		applyOutcome(&d, spec.Errorf(spec.CodeUnavailable, "unavailable"), now)
		if d.NextAttemptAt != nil {
			now = *d.NextAttemptAt
		}
		if d.Attempts == 1 {
			assert.WithinRange(t, now, start.Add(time.Second), start.Add(5*time.Second))
		}
	}
	assert.WithinRange(t, now, start.Add(20*time.Hour), start.Add(27*time.Hour))
	assert.Equal(t, "gave up after 37 attempts: unavailable", d.LastError.Message)
	assert.Zero(t, d.CheckAt)
}
