//go:build !quick

package pdf_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

// grid has a cell such as "r7c12" for every row and column, under labels such as "field12".
func grid(rows, columns int) *table {
	source := newTable()
	for c := range columns {
		source.columns = append(source.columns, column(fmt.Sprintf("field%d", c+1), exporter.Text))
	}
	for r := range rows {
		var values []exporter.Value
		for c := range columns {
			values = append(values, text(fmt.Sprintf("r%dc%d", r+1, c+1)))
		}
		source.add(values...)
	}
	return source
}

func TestEveryPageHasTheHeaderAndItsNumber(t *testing.T) {
	t.Parallel()
	pages := poppler.Text(t, export(t, `"title": "Open (and) \\ overdue"`, grid(120, 2)), "-layout")
	require.Len(t, pages, 3)
	assert.True(t, strings.HasPrefix(pages[0], "Open (and) \\ overdue\n2025-02-01 03:00 UTC\n"), pages[0])
	for i, page := range pages {
		assert.Regexp(t, `field1 +field2`, page)
		assert.Contains(t, page, fmt.Sprintf("Page %d of 3", i+1))
	}
}

func TestATableWithNoRowsOrColumnsIsOnePage(t *testing.T) {
	t.Parallel()
	for _, columns := range []int{0, 2} {
		pages := poppler.Text(t, export(t, "", grid(0, columns)), "-layout")
		require.Len(t, pages, 1)
		assert.Contains(t, pages[0], "No rows")
		assert.Equal(t, columns, strings.Count(pages[0], "field"))
	}
}

func TestThePageFitsTheTableUnlessItIsChosen(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		options               string
		columns, pages        int
		wantWidth, wantHeight float64
	}{
		{"", 3, 1, 595.28, 841.89},
		{"", 22, 1, 841.89, 595.28},
		{`"orientation": "portrait"`, 22, 2, 595.28, 841.89},
		{`"paper": "letter"`, 3, 1, 612, 792},
		{`"paper": "letter", "orientation": "landscape"`, 3, 1, 792, 612},
	} {
		pages := checkedPages(t, export(t, c.options, grid(2, c.columns)))
		assert.Len(t, pages, c.pages, "%v", c)
		assert.Equal(t, []float64{c.wantWidth, c.wantHeight}, []float64{pages[0].Width, pages[0].Height}, "%v", c)
	}
}

func TestABadOptionIsRefusedByName(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]string{
		`"paper": "a3"`:            "options.paper",
		`"orientation": "upright"`: "options.orientation",
		`"chart": "pie"`:           "options.chart",
		`"chart": "bar"`:           "a chart needs a summary",
		`"title": "` + strings.Repeat("x", 301) + `"`: "options.title",
	} {
		_, err := newJob(t, options, grid(0, 1)).Check()
		assert.ErrorContains(t, err, want)
	}
}

func TestNumbersAlignRightAndTextLeft(t *testing.T) {
	t.Parallel()
	source := newTable(column("name", exporter.Text), column("amount", exporter.Decimal)).
		add(text("ab"), decimal("1.50")).add(text("abcdefgh"), decimal("-1234567.00"))
	page := checkedPages(t, export(t, "", source))[0]
	for _, word := range []string{"1.50", "-1234567.00"} {
		assert.InDelta(t, findWord(t, page, "amount").Right, findWord(t, page, word).Right, 0.01)
	}
	assert.InDelta(t, findWord(t, page, "ab").Left, findWord(t, page, "abcdefgh").Left, 0.01)
}

func TestAWideTableContinuesWithRowNumbers(t *testing.T) {
	t.Parallel()
	const rows, columns = 45, 40
	file := export(t, "", grid(rows, columns))
	counts := countWords(checkedPages(t, file))
	for r := range rows {
		for c := range columns {
			require.Equal(t, 1, counts[fmt.Sprintf("r%dc%d", r+1, c+1)])
		}
	}
	for _, page := range poppler.Text(t, file, "-layout") {
		lines := regexp.MustCompile(`(?m)^ *(\S+) +r(\d+)c(\d+)`).FindAllStringSubmatch(page, -1)
		require.NotEmpty(t, lines)
		for _, line := range lines {
			assert.Equal(t, line[2], line[1], "a row starts with its number")
		}
		assert.Regexp(t, `# +field`+lines[0][3]+` `, page)
		assert.Contains(t, page, "Columns "+lines[0][3]+"–")
	}
}

func TestACellTallerThanAPageContinuesInOrder(t *testing.T) {
	t.Parallel()
	var words []string
	for i := range 3000 {
		words = append(words, fmt.Sprintf("w%d", i))
	}
	for _, columns := range []int{2, 40} {
		source := grid(3, columns)
		source.rows[1][columns-1] = text(strings.Join(words, " "))
		file := export(t, "", source)
		checkedPages(t, file)
		pages := poppler.Text(t, file, "-raw")
		assert.Equal(t, words, regexp.MustCompile(`\bw\d+`).FindAllString(strings.Join(pages, "\n"), -1))
		assert.Greater(t, len(pages), 1)
		for _, page := range pages {
			assert.Regexp(t, `\bw\d+|r\dc`, page, "no page has only a header")
		}
	}
}

func TestLongWordsAndBytesAreBrokenWithNothingLost(t *testing.T) {
	t.Parallel()
	random := rand.NewChaCha8([32]byte{1})
	binary := make([]byte, 2000)
	_, _ = random.Read(binary)
	encoded := base64.StdEncoding.EncodeToString(binary)
	for _, v := range []exporter.Value{text(encoded), exporter.BytesValue(exporter.Bytes, binary)} {
		file := export(t, `"orientation": "portrait"`, newTable(column("·", v.Kind())).add(v))
		checkedPages(t, file)
		assert.Contains(t, strings.Join(strings.Fields(poppler.Text(t, file, "-raw")[0]), ""), "·"+encoded+"orders")
	}
}

func TestALabelTallerThanAPageIsPrintedWholeOnce(t *testing.T) {
	t.Parallel()
	source := grid(100, 2)
	source.columns[0].Name = strings.Repeat("label\n", 200) + "last"
	counts := countWords(checkedPages(t, export(t, "", source)))
	assert.Equal(t, 1, counts["last"])
	assert.Equal(t, 1, counts["r100c1"])
}

// The first pages are laid out before the encoder has seen the last rows.
func TestALateWideNumberIsNotWrapped(t *testing.T) {
	t.Parallel()
	const large = "123456789012345678901234567890.12"
	source := newTable(column("n", exporter.Decimal), column("note", exporter.Text))
	source.add(decimal("1"), text(strings.Repeat("long ", 100)))
	for range 1200 {
		source.add(decimal("1"), text("short"))
	}
	counts := countWords(checkedPages(t, export(t, "", source.add(decimal(large), text("short")))))
	assert.Equal(t, []int{1, 1201}, []int{counts[large], counts["short"]})
}

func TestRandomTablesKeepEveryWordInsideThePage(t *testing.T) {
	t.Parallel()
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 18))
		source := grid(random.IntN(25), 1+random.IntN(25))
		var words []string
		for _, values := range source.rows {
			for i := range values {
				var cell strings.Builder
				for range []int{0, 1, 1, 1, 2, 3, 8, 40}[random.IntN(8)] {
					words = append(words, fmt.Sprintf("%s%d", strings.Repeat("Ж", 1+random.IntN(10)), len(words)))
					cell.WriteString(words[len(words)-1] + []string{" ", " ", "  ", "\t", "\n", "\r\n\n"}[random.IntN(6)])
				}
				values[i] = text(cell.String())
			}
		}
		counts := countWords(checkedPages(t, export(t, []string{"", `"orientation": "portrait"`}[seed%2], source)))
		assert.Empty(t, slices.DeleteFunc(words, func(word string) bool { return counts[word] == 1 }), "seed %d", seed)
	}
}

func TestPagesAreWrittenAsRowsArriveAndDoNotDependOnBatches(t *testing.T) {
	t.Parallel()
	source := grid(1300, 2)
	source.rows[1100][1] = text("larger" + strings.Repeat(" ", 2<<20) + "than the lookahead")
	job := newJob(t, "", source)
	want := write(t, job)

	var file bytes.Buffer
	encoder, err := job.Format.New(&file, exporter.Table{Name: job.Name, Columns: source.columns, Time: job.Time, Warn: job.Progress.Warn})
	require.NoError(t, err)
	for rows := range slices.Chunk(source.rows, 70) {
		require.NoError(t, exporter.Scan(t.Context(), &table{source.columns, rows}, encoder.Encode))
	}
	assert.NotZero(t, file.Len())
	require.NoError(t, encoder.Close())
	assert.True(t, want == file.String())
}

func TestRowsPastTheLimitFail(t *testing.T) {
	t.Parallel()
	job := newJob(t, "", grid(3, 1))
	job.Format = pdf.Format(pdf.Settings{MaxRows: 3})
	require.NoError(t, job.Write(t.Context(), io.Discard))

	job.Source = grid(4, 1)
	var refusal *spec.Error
	require.ErrorAs(t, job.Write(t.Context(), io.Discard), &refusal)
	assert.Equal(t, spec.CodeLimitExceeded, refusal.Code)
	assert.Contains(t, refusal.Message, "limits.pdf_rows")
}
