package tabular

import (
	"bytes"
	"context"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/charset"
)

// textFile is delimited text.
type textFile struct {
	upload  upload
	options Options
	charset charset.Charset
	// from and to leave out a byte-order mark, and padding at the end.
	from, to int64
	// preamble is how many bytes of UTF-8 come before the first row.
	preamble int
	syntax   syntax
}

func openText(ctx context.Context, u upload, head []byte, o Options) (*File, error) {
	if o.Delimiter != 0 && (!utf8.ValidRune(o.Delimiter) || strings.ContainsRune("\"\r\n", o.Delimiter)) {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "%q cannot separate fields", o.Delimiter).At("delimiter")
	}
	t := &textFile{upload: u, options: o}
	guessed, err := t.settleCharset(ctx, head)
	if err != nil {
		return nil, err
	}
	found, err := t.settleSyntax(ctx)
	if err != nil {
		return nil, err
	}
	f := &File{charset: t.charset.Name, guessed: guessed, sheets: []Sheet{{}}, options: o, content: t}
	if found.fields > 1 {
		f.dialect.Delimiter, _ = utf8.DecodeRuneInString(t.syntax.delimiter)
	}
	return f, nil
}

func (t *textFile) bytes(ctx context.Context) *meter {
	return &meter{ctx: ctx, r: io.NewSectionReader(t.upload, t.from, t.to-t.from)}
}

// start returns the first of the text, as UTF-8.
func (t *textFile) start(ctx context.Context) ([]byte, error) {
	return io.ReadAll(io.LimitReader(t.charset.Decode(t.bytes(ctx)), headBytes))
}

func (t *textFile) scan(ctx context.Context, _ int) (scanner, error) {
	raw := t.bytes(ctx)
	text := t.charset.Decode(raw)
	if _, err := io.CopyN(io.Discard, text, int64(t.preamble)); err != nil {
		return nil, err
	}
	return &csvScanner{syntax: t.syntax, window: window{r: text}, options: t.options, raw: raw, rawSize: t.to - t.from}, nil
}

func (t *textFile) close() error { return nil }

// preamble matches the marks that were added to a file that had one, and Excel's line
// that names the delimiter, which a spreadsheet may have enclosed and padded.
var preamble = regexp.MustCompile(`^\x{FEFF}*(?:"?(?i:sep)=(\\t|[^"\r\n])"?[,;\t| ]*(?:\r\n|\r|\n|$))?`)

// settleSyntax reads the first rows with each delimiter, and keeps the one that makes
// the best table of them.
func (t *textFile) settleSyntax(ctx context.Context) (top, error) {
	start, err := t.start(ctx)
	if err != nil {
		return top{}, err
	}
	match := preamble.FindSubmatch(start)
	t.preamble = len(match[0])
	declared := string(bytes.Replace(match[1], []byte(`\t`), []byte("\t"), 1))
	// On a tie the first wins, so the ones that values seldom hold come first.
	candidates := []string{"\t", ";", ",", "|"}
	if t.options.Delimiter != 0 {
		declared = string(t.options.Delimiter)
		candidates = nil
	}
	if declared != "" {
		candidates = slices.Insert(candidates, 0, declared)
	}

	var best top
	var bestRank []int
	var chosen string
	var fault error
	for _, delimiter := range candidates {
		found, err := t.try(ctx, syntax{delimiter: delimiter, quote: '"'})
		if err != nil && !isFault(err) {
			return top{}, err
		}
		if err == nil && found.header == nil {
			return top{}, emptyFile()
		}
		if err != nil {
			fault = err
		} else if rank := found.rank(delimiter == declared); slices.Compare(rank, bestRank) > 0 {
			best = found
			bestRank = rank
			chosen = delimiter
		}
	}
	switch {
	case fault != nil && best.known == 0 && best.shape() != even:
		return top{}, fault
	case best.known == 0 && best.fields == 1:
		if err := t.refuseOtherDelimiter(best.header[0]); err != nil {
			return top{}, err
		}
	}
	if best.fields == 1 && chosen != declared {
		chosen = ""
	}
	t.syntax = syntax{delimiter: chosen, quote: '"'}
	if every(best.header, func(h string) bool { return len(h) > 2 && h[0] == '\'' && h[len(h)-1] == '\'' }) {
		t.syntax.quote = '\''
	}
	if len(best.header) > 1 && !strings.HasPrefix(best.header[0], " ") && every(best.header[1:], func(h string) bool { return strings.HasPrefix(h, " ") }) {
		t.syntax.spacedBelow = best.number
	}
	return best, nil
}

func every(labels []string, is func(string) bool) bool {
	return !slices.ContainsFunc(labels, func(label string) bool { return !is(label) })
}

func (t *textFile) try(ctx context.Context, s syntax) (top, error) {
	trial := *t
	trial.syntax = s
	rows, err := trial.scan(ctx, 0)
	if err != nil {
		return top{}, err
	}
	return findHeader(rows, t.options.Known)
}

// rank orders the readings of a file: by the headers known, by the file's own word, and
// then by whether the rows are as wide as the header.
func (t top) rank(declared bool) []int {
	said := 0
	if declared {
		said = 1
	}
	return []int{t.known, said, t.shape(), t.filled, t.fields}
}

// The shapes of a reading, from the worst.
const (
	ragged = iota
	single
	even
)

func (t top) shape() int {
	switch {
	case t.fields == 1 && t.known > 0:
		return single
	case t.fields > 1 && t.usual(func(o outline) bool { return o.fields >= len(t.header) }):
		return even
	}
	return ragged
}

// refuseOtherDelimiter explains a header that did not come apart, if some other
// character would part it into known ones.
func (t *textFile) refuseOtherDelimiter(header string) error {
	if len(header) > headBytes {
		return nil
	}
	for _, delimiter := range ",;\t|:~^#!/¦§\x01\x1f " {
		known := 0
		for label := range strings.SplitSeq(header, string(delimiter)) {
			if t.options.Known(strings.Trim(label, `"`)) {
				known++
			}
		}
		if known > 1 {
			return unreadable("the header is one field, but seems to be parted by %q", delimiter).WithHint("set delimiter to that character")
		}
	}
	return nil
}
