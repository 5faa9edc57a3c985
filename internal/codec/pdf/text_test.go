//go:build !quick

package pdf_test

import (
	"image"
	"image/color"
	"strings"
	"testing"

	"codeberg.org/go-fonts/dejavu/dejavusansmono"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/codec/truetype"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

func texts(values ...string) *table {
	source := newTable(column("text", exporter.Text))
	for _, v := range values {
		source.add(text(v))
	}
	return source
}

func TestTextReadsBackExactly(t *testing.T) {
	t.Parallel()
	values := []string{
		"Łódź İstanbul Ærø Straße", "Tiếng Việt: Nguyễn Thị Phượng", norm.NFD.String("Tiếng Việt: Nguyễn Thị Phượng, Йошкар"),
		"Αθήνα ᾠδή", "Москва Ґанок Қазақ", "€1 ₹2 ₽3 ₺4 ✓ 😀", `(a) \b <c> %d [e] /f`, "Ω\u2126 K\u212a", "q\u0307uiet", "soft\u00adhyphen",
		"a b c", "1 2",
	}
	lines := strings.Split(poppler.Text(t, export(t, "", texts(values...)), "-layout")[0], "\n")
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	assert.Subset(t, lines, values)
}

func TestRightToLeftTextIsDrawnInItsOrder(t *testing.T) {
	t.Parallel()
	file := export(t, "", texts("שלום 12.50 עולם", "abc אב גד def", "مرحبا بالعالم"))
	page := checkedPages(t, file)[0]
	// With -bbox, pdftotext spells each word from left to right.
	for _, line := range [][]string{{"םלוע", "12.50", "םולש"}, {"abc", "דג", "בא", "def"}} {
		for i := 1; i < len(line); i++ {
			assert.Less(t, findWord(t, page, line[i-1]).Right, findWord(t, page, line[i]).Left)
		}
	}
	assert.Contains(t, poppler.Text(t, file, "-layout")[0], "مرحبا بالعالم")
}

func TestArabicLettersAreJoined(t *testing.T) {
	t.Parallel()
	letters := poppler.FirstPageImage(t, export(t, "", texts("سلسة", "a line that sets the width")))
	forms := poppler.FirstPageImage(t, export(t, "", texts("\ufeb3\ufee0\ufeb4\ufe94", "a line that sets the width")))
	assert.True(t, assert.ObjectsAreEqual(letters, forms))
}

func TestDecomposedAccentsLookLikeComposedOnes(t *testing.T) {
	t.Parallel()
	const name = "Nguyễn Thị Phượng"
	composed := poppler.FirstPageImage(t, export(t, "", texts(name)))
	decomposed := poppler.FirstPageImage(t, export(t, "", texts(norm.NFD.String(name))))
	assert.True(t, assert.ObjectsAreEqual(composed, decomposed))
}

func TestACharacterThatNoFontHasIsReplacedAndCounted(t *testing.T) {
	t.Parallel()
	source := texts("fine", "ab売上cd", "ef\U0010FFFDgh", "ij\x00\xffkl")
	source.columns[0].Name = "名"
	job := newJob(t, `"title": "売"`, source)
	page := poppler.Text(t, write(t, job), "-layout")[0]
	for _, want := range []string{"ab\ufffd\ufffdcd", "ef\ufffdgh", "ij\ufffd\ufffdkl"} {
		assert.Contains(t, page, want)
	}
	assert.ElementsMatch(t, []exporter.Warning{
		{Code: "invalid_character", Column: "options.title", Count: 1},
		{Code: "invalid_character", Column: "名", Count: 4},
	}, job.Progress.Warnings())
}

func TestAnAddedFontSuppliesWhatTheOthersLack(t *testing.T) {
	t.Parallel()
	const mixed = "ab𝙰𝙱cd"
	without := newJob(t, "", texts(mixed))
	write(t, without)
	require.Len(t, without.Progress.Warnings(), 1)

	font, err := truetype.Parse(dejavusansmono.TTF)
	require.NoError(t, err)
	job := newJob(t, "", newTable(column("𝙲𝙳", exporter.Text)).add(text(mixed)))
	job.Format = pdf.Format(pdf.Settings{Fonts: []*truetype.Font{font}})
	file := write(t, job)
	assert.Empty(t, job.Progress.Warnings())
	assert.Less(t, len(file), 40_000, "only the glyphs in use are embedded")

	page := checkedPages(t, file)[0]
	findWord(t, page, mixed)
	assert.Positive(t, inkOf(poppler.FirstPageImage(t, file), findWord(t, page, "𝙲𝙳")))
}

// inkOf returns how many pixels in a word's box are dark.
func inkOf(picture image.Image, word poppler.Word) (pixels int) {
	for y := int(word.Top); y < int(word.Bottom); y++ {
		for x := int(word.Left); x < int(word.Right); x++ {
			if gray, _ := color.GrayModel.Convert(picture.At(x, y)).(color.Gray); gray.Y < 128 {
				pixels++
			}
		}
	}
	return pixels
}
