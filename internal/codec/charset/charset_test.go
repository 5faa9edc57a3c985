package charset_test

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/codec/charset"
)

func TestWhatFitsReadsBack(t *testing.T) {
	t.Parallel()
	var text []byte
	for r := rune(0); r < 0x21000; r += 1 + r/2000 {
		text = utf8.AppendRune(text, r)
	}
	text = append(text, 0xff)
	for _, name := range charset.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			set, found := charset.Find(strings.ToUpper(name))
			require.True(t, found)
			require.Equal(t, name, set.Name)
			var file bytes.Buffer
			w := set.NewWriter(&file)
			fitted, lossy := w.Fit(text)
			assert.True(t, lossy)
			assert.Equal(t, utf8.RuneCount(text), utf8.RuneCount(fitted))
			_, err := w.Write(fitted)
			require.NoError(t, err)
			read, err := io.ReadAll(set.NewReader(&file))
			require.NoError(t, err)
			assert.True(t, bytes.Equal(fitted, read))
		})
	}
}

func TestAByteOrderMarkDecidesAmongUnicodeCharsets(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, file, want string }{
		{"utf-16", "\xfe\xff\x00\xe9", "é"},
		{"utf-16", "\xe9\x00", "é"},
		{"utf-8", "\xff\xfe\xe9\x00", "é"},
		{"utf-8", "\xef\xbb\xbfé\xff", "é\ufffd"},
		{"latin1", "\xff\xfe\x80", "ÿþ\u0080"},
	} {
		set, found := charset.Find(c.name)
		require.True(t, found)
		read, err := io.ReadAll(set.NewReader(strings.NewReader(c.file)))
		require.NoError(t, err)
		assert.Equal(t, c.want, string(read))
	}
	_, found := charset.Find("")
	assert.False(t, found)
}
