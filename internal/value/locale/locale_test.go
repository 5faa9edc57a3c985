package locale_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/value/locale"
)

func TestPickFallsBackToTheParent(t *testing.T) {
	t.Parallel()
	entries := map[string]int{"pt": 1, "pt_PT": 2, "DE": 3, "de": 4, "zh-Hant": 5, "": 6}
	for tag, want := range map[string]int{"pt-BR": 1, "PT-pt": 2, "de_AT": 3, "zh-Hant-TW": 5, "zh": 0, "ptx": 0, "": 0} {
		got, found := locale.Pick(entries, tag)
		assert.Equal(t, want, got, tag)
		assert.Equal(t, want != 0, found, tag)
	}
}

func TestParseGivesTheCanonicalTag(t *testing.T) {
	t.Parallel()
	for tag, want := range map[string]string{"": "", "pt_br": "pt-BR", "ZH-hant": "zh-Hant", "tl": "tl", "no": "no"} {
		got, err := locale.Parse(tag)
		assert.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, tag := range []string{"english please", "e", "en-", "en-x" + strings.Repeat("-a", 100)} {
		_, err := locale.Parse(tag)
		assert.ErrorContains(t, err, "is not a language tag", tag)
	}
}
