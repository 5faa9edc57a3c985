package query

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/value/zone"
)

// boundsOf returns the values that `during` compares a timestamptz with.
func boundsOf(t *testing.T, period, now, timezone string) (bounds []string, err error) {
	t.Helper()
	due, err := time.Parse(time.RFC3339, now)
	require.NoError(t, err)
	location, fault := zone.Load(timezone)
	require.Nil(t, fault)
	at := &catalog.Field{Name: "at", Column: catalog.Column{Name: "at", Type: builtin(1184, 1185, "timestamptz", exporter.TimestampTZ)}}
	b, err := New(&catalog.Dataset{Table: &catalog.Table{}, Fields: []*catalog.Field{at}},
		spec.Spec{Filter: spec.Where("at", spec.OpDuring, spec.Text(period))}, Env{Now: due.In(location), Limits: config.DefaultLimits()})
	require.NoError(t, err)
	plan, err := b.Build()
	if err != nil {
		return nil, err
	}
	for _, arg := range plan.SelectAll().Args {
		bounds = append(bounds, string(arg.Value))
	}
	return bounds, nil
}

func TestPeriodsAtTheEndsOfMonthsAndYears(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ today, period, from, until string }{
		{"2024-12-31", "today", "2024-12-31", "2025-01-01"},
		{"2024-03-01", "yesterday", "2024-02-29", "2024-03-01"},
		{"2025-01-05", "this_week", "2024-12-30", "2025-01-06"}, // a Sunday
		{"2025-01-06", "this_week", "2025-01-06", "2025-01-13"},
		{"2025-01-06", "last_week", "2024-12-30", "2025-01-06"},
		{"2025-01-31", "this_month", "2025-01-01", "2025-02-01"},
		{"2025-03-31", "last_month", "2025-02-01", "2025-03-01"},
		{"2025-01-01", "last_month", "2024-12-01", "2025-01-01"},
		{"2025-12-31", "this_quarter", "2025-10-01", "2026-01-01"},
		{"2025-03-31", "last_quarter", "2024-10-01", "2025-01-01"},
		{"2025-04-01", "last_quarter", "2025-01-01", "2025-04-01"},
		{"2024-12-31", "this_year", "2024-01-01", "2025-01-01"},
		{"2024-02-29", "last_year", "2023-01-01", "2024-01-01"},
		{"2025-01-03", "last_7_days", "2024-12-27", "2025-01-03"},
		{"2025-03-01", "last_1_day", "2025-02-28", "2025-03-01"},
	} {
		for _, clock := range []string{"T00:00:00Z", "T23:59:59Z"} {
			bounds, err := boundsOf(t, c.period, c.today+clock, "UTC")
			require.NoError(t, err)
			assert.Equal(t, []string{c.from + "T00:00:00Z", c.until + "T00:00:00Z"}, bounds, "%s on %s", c.period, c.today+clock)
		}
	}
}

func TestPeriodsFollowTheClocksOfTheZone(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ zone, now, period, from, until string }{
		{"Asia/Tokyo", "2024-12-31T15:00:00Z", "last_year", "2023-12-31T15:00:00Z", "2024-12-31T15:00:00Z"},
		{"America/Los_Angeles", "2025-01-01T07:59:59Z", "this_month", "2024-12-01T08:00:00Z", "2025-01-01T08:00:00Z"},
		{"Europe/Berlin", "2025-03-31T04:00:00Z", "yesterday", "2025-03-29T23:00:00Z", "2025-03-30T22:00:00Z"},
		{"America/Sao_Paulo", "2018-11-04T12:00:00Z", "today", "2018-11-04T03:00:00Z", "2018-11-05T02:00:00Z"},
	} {
		bounds, err := boundsOf(t, c.period, c.now, c.zone)
		require.NoError(t, err)
		assert.Equal(t, []string{c.from, c.until}, bounds, c.zone)
	}
}

func TestUnknownPeriodsAreRefused(t *testing.T) {
	t.Parallel()
	for _, period := range []string{"", "week", "next_week", "this_day", "last_0_days", "last_-1_days", "last_100000_days"} {
		_, err := boundsOf(t, period, "2025-01-01T00:00:00Z", "UTC")
		assert.ErrorContains(t, err, "unknown period", period)
	}
}
