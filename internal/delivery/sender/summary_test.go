package sender

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

func TestTheHeadlineNamesAnyKindOfJobAndHowItEnded(t *testing.T) {
	t.Parallel()
	for eventType, want := range map[notify.Type]string{
		notify.Completed:       "a.csv is ready",
		notify.Failed:          "The export a.csv failed",
		notify.ImportCompleted: "The import a.csv has completed",
		notify.ImportCanceled:  "The import a.csv was canceled",
		"backup.completed":     "The backup a.csv has completed",
	} {
		assert.Equal(t, want, summarize(notify.Event{Type: eventType, Data: record.PendingExport{Filename: "a.csv"}}).Headline)
	}
}
