package transform_test

import (
	"math"
	"testing"
	"time"

	"github.com/outflow/outflow/exporter"
)

func TestDateFunctions(t *testing.T) {
	t.Parallel()
	// Berlin's clocks went forward in the night before this Sunday afternoon.
	afternoon := time.Date(2025, 3, 30, 15, 4, 5, 60_000_000, time.FixedZone("", 2*3600))
	instant, clock, day := exporter.TimeValue(exporter.TimestampTZ, afternoon),
		exporter.TimeValue(exporter.Timestamp, afternoon), exporter.TimeValue(exporter.Date, afternoon)
	kolkata := exporter.TimeValue(exporter.TimestampTZ, afternoon.In(time.FixedZone("", 19800)))
	never := exporter.EpochValue(exporter.Timestamp, math.MaxInt64, 0)
	check(t, []example{
		{`date_format ["%d/%m/%Y %H:%M:%S.%L %z"]`, instant, "text 30/03/2025 15:04:05.060 +0200"},
		{`date_format ["%a %A %b %B %e %-m %y %-I%P %I%p 2006%%"]`, clock, "text Sun Sunday Mar March 30 3 25 3pm 03PM 2006%"},
		{`date_format ["%G-W%V-%u %w %j Q%q %D %:z"]`, day, "text 2025-W13-7 0 089 Q1 03/30/25 +01:00"},
		{`date_format ["%F %T %R %f %s"]`, kolkata, "text 2025-03-30 18:34:05 18:34 060000 1743339845"},
		{`date_format ["%F %R"]`, text("2025-01-01 23:30:00+00"), "text 2025-01-02 00:30"},
		{`date_format ["%F"]`, never, "text Infinity"},
		{`date_format ["%F"]`, text("2025-02-30"), "error: ISO 8601"},
		{`timezone ["Asia/Kolkata"]`, instant, "timestamptz 2025-03-30T18:34:05.06+05:30"},
		{`timezone ["UTC"]`, clock, "timestamptz 2025-03-30T13:04:05.06Z"},
		{`timezone ["Asia/Tokyo", "UTC"]`, clock, "timestamptz 2025-03-31T00:04:05.06+09:00"},
		{`timezone ["UTC"]`, text("2025-03-30T02:30"), "timestamptz 2025-03-30T01:30:00Z"},
		{`timezone ["UTC"]`, text("2025-10-26T02:30"), "timestamptz 2025-10-26T00:30:00Z"},
		{`timezone ["UTC"]`, never, "timestamptz Infinity"},
		{`date`, text("2025-01-01T23:30:00Z"), "date 2025-01-02"},
		{`date`, never, "date Infinity"},
		{`date_part ["hour"]`, kolkata, "integer 18"},
		{`date_part ["weekday"]`, day, "integer 7"},
		{`date_part ["week_year"]`, text("2024-12-30"), "integer 2025"},
		{`date_part ["year"]`, never, "null "},
		{`date_trunc ["day"]`, instant, "timestamptz 2025-03-30T00:00:00+01:00"},
		{`date_trunc ["hour"]`, kolkata, "timestamptz 2025-03-30T18:00:00+05:30"},
		{`date_trunc ["month"]`, kolkata, "timestamptz 2025-03-01T00:00:00+05:30"},
		{`date_trunc ["day", "America/Sao_Paulo"]`, text("2018-11-04T15:00:00Z"), "timestamptz 2018-11-04T01:00:00-02:00"},
		{`date_trunc ["week"]`, day, "date 2025-03-24"},
		{`date_trunc ["quarter"]`, text("2025-06-30"), "date 2025-04-01"},
		{`date_trunc ["year"]`, clock, "timestamp 2025-01-01T00:00:00"},
		{`date_trunc ["second"]`, clock, "timestamp 2025-03-30T15:04:05"},
		{`unix`, instant, "integer 1743339845"},
		{`unix ["milliseconds"]`, clock, "integer 1743339845060"},
		{`unix`, text("1970-01-01"), "integer -3600"},
	})
}
