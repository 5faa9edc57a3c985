package sender_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
)

func TestRowsThatCannotBeShownLeaveTheLink(t *testing.T) {
	t.Parallel()
	box := mailbox.StartLimited(t, "open", mailbox.Limits{Hidden: 30_000})
	email := emailViaPort(box.Port)
	email.Inline = true
	e := eventWithFile(10)
	e.Data.Rows = 100
	rows := slices.Repeat([]report.ExcerptRow{{Cells: []string{strings.Repeat("z", 400)}}}, 100)
	large := &report.Excerpt{Tables: []report.ExcerptTable{{Columns: []report.ExcerptColumn{{Label: "text"}}, Rows: rows}}}
	email.ReadExcerpt = func(context.Context) (*report.Excerpt, error) { return large, nil }
	require.NoError(t, email.Send(t.Context(), e))
	got := box.Next(t)
	assert.Contains(t, got.Text, "The rows are not shown here, because they are too large for the mail server.")
	assert.Contains(t, got.Text, link)
	assert.NotContains(t, got.HTML, "zzz")

	email.ReadExcerpt = func(context.Context) (*report.Excerpt, error) { return nil, nil }
	require.NoError(t, email.Send(t.Context(), e))
	assert.Contains(t, box.Next(t).Text, "no copy of them could be read")

	email.ReadExcerpt = func(context.Context) (*report.Excerpt, error) {
		return nil, spec.Errorf(spec.CodeUnavailable, "the disk cannot be reached")
	}
	err := email.Send(t.Context(), e)
	require.Error(t, err)
	assert.False(t, spec.Permanent(err), "the mail waits for the disk")
	assert.Zero(t, box.Waiting())
}
