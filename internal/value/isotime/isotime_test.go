package isotime

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const allOptions = Space | Lenient | HandTyped | FullRange

func TestEachSpellingNeedsItsOption(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		text    string
		needs   Options
		instant string
	}{
		{"2024-02-29", 0, "2024-02-29T00:00:00Z"},
		{"0000-01-01", 0, "0000-01-01T00:00:00Z"},
		{"2025-02-01T14:30", 0, "2025-02-01T14:30:00Z"},
		{"2025-02-01T14:30:05.1234567899Z", 0, "2025-02-01T14:30:05.123456789Z"},
		{"2025-02-01T14:30+01", 0, "2025-02-01T13:30:00Z"},
		{"2025-02-01T14:30:00-0130", 0, "2025-02-01T16:00:00Z"},
		{"2025-02-01T00:30:00+01:00", 0, "2025-01-31T23:30:00Z"},
		{"2025-02-01T14:30:00+00:53:28", 0, "2025-02-01T13:36:32Z"},
		{"2025-02-01 14:30", Space, "2025-02-01T14:30:00Z"},
		{"2025-02-01T4:30", Lenient, "2025-02-01T04:30:00Z"},
		{"2025-02-01T14:30:00,5", Lenient, "2025-02-01T14:30:00.5Z"},
		{"2025-02-01T14:30+00:60", Lenient, "2025-02-01T13:30:00Z"},
		{"2025-02-01t14:30", HandTyped, "2025-02-01T14:30:00Z"},
		{"2025-02-01T14:30z", HandTyped, "2025-02-01T14:30:00Z"},
		{"2025-02-01T14:30 -01", HandTyped, "2025-02-01T15:30:00Z"},
		{"2025-02-01T14:30 01:00", HandTyped, "2025-02-01T13:30:00Z"},
		{"2025-02-01T14:30  01:00", HandTyped, "2025-02-01T13:30:00Z"},
		{"2025-02-01T14:30+01:", HandTyped, "2025-02-01T13:30:00Z"},
		{"294276-12-31", FullRange, "294276-12-31T00:00:00Z"},
		{"0005-02-29T12:00:00Z BC", FullRange, "-0004-02-29T12:00:00Z"},
		{"2025-02-02T01:00+25:00", FullRange, "2025-02-01T00:00:00Z"},
	} {
		parsed, ok := Parse([]byte(c.text), c.needs)
		assert.True(t, ok, c.text)
		assert.Equal(t, c.instant, parsed.Instant().Format(time.RFC3339Nano), c.text)
		_, ok = Parse([]byte(c.text), allOptions&^c.needs)
		assert.Equal(t, c.needs == 0, ok, c.text)
	}
}

func TestMalformedTimesAreRejectedWithEveryOption(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		"", "2025", "25-02-01", "2025-2-1", "2025-02-29", "1900-02-29", "2025-04-31", "2025-13-01", "2025-02-01Z", "2025-02-01T",
		"2025-02-01T14", "2025-02-01T24:00", "2025-02-01T14:60", "2025-02-01T14:30:60", "2025-02-01T14:30.5", "2025-02-01T14:30:00.",
		"2025-02-01T14:30 ", "2025-02-01T14:30+", "2025-02-01T14:30+1", "2025-02-01T14:30+01:61", "2025-02-01T14:30+0100:00", "2025-02-01T14:30ZZ",
	} {
		_, ok := Parse([]byte(text), allOptions)
		assert.False(t, ok, text)
	}
}

func TestAClockSaysWhichPartsWereWritten(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]Clock{
		"00:01":          {Seconds: 60},
		"00:01Z":         {Seconds: 60, HasOffset: true},
		"00:01:00":       {Seconds: 60, HasSeconds: true},
		"00:01:02.50-01": {Seconds: 62, Fraction: []byte("50"), Offset: -3600, HasSeconds: true, HasOffset: true},
	} {
		clock, ok := ParseClock([]byte(text), 0)
		assert.True(t, ok, text)
		assert.Equal(t, want, clock, text)
	}
}
