package zone

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyIANANamesLoad(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{"": "UTC", "UTC": "UTC", "Asia/Kathmandu": "Asia/Kathmandu", "Etc/GMT+5": "Etc/GMT+5"} {
		location, specErr := Load(name)
		require.Nil(t, specErr, name)
		assert.Equal(t, want, location.String())
	}
	for _, name := range []string{"Local", "localtime", "posixrules", "Moon/Crater", "+02:00", "../UTC", "Europe"} {
		_, specErr := Load(name)
		if assert.NotNil(t, specErr, name) {
			assert.Contains(t, specErr.Message, name)
		}
	}
}

func TestCachedOffsetsEqualThoseOfPackageTime(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * 3600
	for _, name := range []string{"UTC", "Europe/Dublin", "America/Sao_Paulo", "Australia/Lord_Howe", "Africa/Casablanca", "Pacific/Apia"} {
		location, specErr := Load(name)
		require.Nil(t, specErr)
		offsets, random := NewOffsets(location), rand.New(rand.NewPCG(1, 2))
		for range 5000 {
			at := random.Int64N(300*year) - 120*year
			moments := []int64{at}
			if _, change := time.Unix(at, 0).In(location).ZoneBounds(); !change.IsZero() {
				moments = append(moments, change.Unix()-1, change.Unix(), change.Unix()-1)
			}
			for _, unix := range moments {
				_, want := time.Unix(unix, 0).In(location).Zone()
				require.Equal(t, want, offsets.At(unix), "%s at %d", name, unix)
			}
		}
	}
}

func TestFirstTakesTheEndOfAGapAndTheEarlierOfARepeat(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, zone, wall, want string }{
		{"no changes", "UTC", "2025-06-01 00:00", "2025-06-01 00:00"},
		{"before a gap", "Europe/Berlin", "2025-03-30 01:59", "2025-03-30 00:59"},
		{"in a gap", "Europe/Berlin", "2025-03-30 02:30", "2025-03-30 01:00"},
		{"after a gap", "Europe/Berlin", "2025-03-30 03:01", "2025-03-30 01:01"},
		{"in a repeat", "Europe/Berlin", "2025-10-26 02:30", "2025-10-26 00:30"},
		{"after a repeat", "Europe/Berlin", "2025-10-26 03:00", "2025-10-26 02:00"},
		{"skipped midnight", "America/Sao_Paulo", "2018-11-04 00:00", "2018-11-04 03:00"},
		{"midnight after a repeat", "America/Sao_Paulo", "2019-02-17 00:00", "2019-02-17 03:00"},
		{"repeated midnight", "America/Havana", "2024-11-03 00:00", "2024-11-03 04:00"},
		{"skipped day", "Pacific/Apia", "2011-12-30 00:00", "2011-12-30 10:00"},
		{"day after a skipped one", "Pacific/Apia", "2011-12-31 00:00", "2011-12-30 10:00"},
		{"end of a far leap year", "Europe/Berlin", "2041-01-01 00:00", "2040-12-31 23:00"},
	} {
		const layout = "2006-01-02 15:04"
		location, specErr := Load(c.zone)
		require.Nil(t, specErr)
		wall, err := time.Parse(layout, c.wall)
		require.NoError(t, err)
		assert.Equal(t, c.want, FirstInstant(wall, location).UTC().Format(layout), c.name)
	}
}
