package importer

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/config/setting"
)

func TestOptionsAreParsed(t *testing.T) {
	t.Parallel()
	o, err := parseOptions(setting.ImportOptions{OnError: "skip", DateOrder: "DMY", Timezone: "Asia/Tokyo"})
	require.NoError(t, err)
	assert.True(t, o.skipBadRows)
	assert.Equal(t, "dmy", o.DateOrder)
	assert.Equal(t, "Asia/Tokyo", o.zone.String())

	for text, want := range map[string]rune{"": 0, "comma": ',', "semicolon": ';', "tab": '\t', `\t`: '\t', "pipe": '|', "§": '§'} {
		o, err := parseOptions(setting.ImportOptions{Delimiter: text})
		require.NoError(t, err)
		assert.Equal(t, want, o.delimiter, text)
		assert.False(t, o.skipBadRows)
	}
}

func TestABadOptionIsNamed(t *testing.T) {
	t.Parallel()
	for want, options := range map[string]setting.ImportOptions{
		`on_error: is "ignore"`:           {OnError: "ignore"},
		`decimal_separator: is ";"`:       {DecimalSeparator: ";"},
		`date_order: is "ydm"`:            {DateOrder: "ydm"},
		`date_epoch: is "1970"`:           {DateEpoch: "1970"},
		`enclosure: is "'"`:               {Enclosure: "'"},
		`charset "klingon"`:               {Charset: "klingon"},
		`delimiter: ";;" cannot separate`: {Delimiter: ";;"},
		`delimiter: "x" cannot separate`:  {Delimiter: "x"},
		`delimiter: "\"" cannot separate`: {Delimiter: `"`},
		`timezone: `:                      {Timezone: "Mars/Olympus"},
	} {
		_, err := parseOptions(options)
		assert.ErrorContains(t, err, want)
	}
}

func TestARequestsOptionsOverrideTheTargets(t *testing.T) {
	t.Parallel()
	defaults := setting.ImportOptions{
		OnError: "skip", Charset: "utf-8", Delimiter: ";", Enclosure: "none", DecimalSeparator: ",",
		DateOrder: "dmy", DateEpoch: "1904", Timezone: "UTC", NullText: "NULL", EscapeFormulas: new(true),
	}
	assert.Equal(t, defaults, withDefaults(setting.ImportOptions{}, defaults))

	want := defaults
	want.OnError = "fail"
	want.EscapeFormulas = new(false)
	assert.Equal(t, want, withDefaults(setting.ImportOptions{OnError: "fail", EscapeFormulas: new(false)}, defaults))
}
