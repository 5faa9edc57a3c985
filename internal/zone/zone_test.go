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
		location, fault := Load(name)
		require.Nil(t, fault, name)
		assert.Equal(t, want, location.String())
	}
	for _, name := range []string{"Local", "localtime", "posixrules", "Moon/Crater", "+02:00", "../UTC", "Europe"} {
		_, fault := Load(name)
		if assert.NotNil(t, fault, name) {
			assert.Contains(t, fault.Message, name)
		}
	}
}

func TestRememberedOffsetsEqualThoseOfPackageTime(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * 3600
	for _, name := range []string{"UTC", "Europe/Dublin", "America/Sao_Paulo", "Australia/Lord_Howe", "Africa/Casablanca", "Pacific/Apia"} {
		location, fault := Load(name)
		require.Nil(t, fault)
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
