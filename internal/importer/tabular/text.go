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
	// from and to are the offsets of the text, without a byte-order mark or padding at the end.
	from, to int64
	// preambleBytes is how many bytes of UTF-8 come before the first row.
	preambleBytes int
	syntax        csvSyntax
}

func openText(ctx context.Context, u upload, head []byte, o Options) (*File, error) {
	if o.Delimiter != 0 && (!utf8.ValidRune(o.Delimiter) || strings.ContainsRune("\"\r\n", o.Delimiter)) {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "%q cannot separate fields", o.Delimiter).At("delimiter")
	}
	t := &textFile{upload: u, options: o}
	guessed, err := t.detectCharset(ctx, head)
	if err != nil {
		return nil, err
	}
	f := &File{format: "csv", charset: t.charset.Name, charsetGuessed: guessed, sheets: []Sheet{{}}, options: o, backend: t}
	start, err := t.decodedHead(ctx)
	if err != nil {
		return nil, err
	}
	if jsonStart.Match(start) {
		list, err := openJSON(ctx, t, start)
		if err != nil {
			return nil, err
		}
		f.format = list.format()
		f.dialect.JSON = true
		f.backend = list
		return f, nil
	}
	found, err := t.detectSyntax(ctx, start)
	if err != nil {
		return nil, err
	}
	if found.fieldCount > 1 {
		f.dialect.Delimiter, _ = utf8.DecodeRuneInString(t.syntax.delimiter)
	}
	if f.dialect.Delimiter == '\t' {
		f.format = "tsv"
	}
	return f, nil
}

func (t *textFile) rawReader(ctx context.Context) *countingReader {
	return &countingReader{ctx: ctx, r: io.NewSectionReader(t.upload, t.from, t.to-t.from)}
}

// decodedHead returns the start of the text, as UTF-8.
func (t *textFile) decodedHead(ctx context.Context) ([]byte, error) {
	return io.ReadAll(io.LimitReader(t.charset.Decode(t.rawReader(ctx)), sniffBytes))
}

func (t *textFile) scan(ctx context.Context, _ int) (scanner, error) {
	raw := t.rawReader(ctx)
	text := t.charset.Decode(raw)
	if _, err := io.CopyN(io.Discard, text, int64(t.preambleBytes)); err != nil {
		return nil, err
	}
	return &csvScanner{csvSyntax: t.syntax, parseBuffer: parseBuffer{r: text}, options: t.options, raw: raw, rawSize: t.to - t.from}, nil
}

func (t *textFile) close() error { return nil }

// preamble matches extra byte-order marks, and Excel's sep= line that names the delimiter, which a
// spreadsheet may have quoted and padded.
var preamble = regexp.MustCompile(`^\x{FEFF}*(?:"?(?i:sep)=(\\t|[^"\r\n])"?[,;\t| ]*(?:\r\n|\r|\n|$))?`)

// detectSyntax reads the first rows with each delimiter, and keeps the one that makes the best table of
// them. start is the result of decodedHead.
func (t *textFile) detectSyntax(ctx context.Context, start []byte) (sheetHead, error) {
	match := preamble.FindSubmatch(start)
	t.preambleBytes = len(match[0])
	declared := string(bytes.Replace(match[1], []byte(`\t`), []byte("\t"), 1))
	// On a tie the first wins, so the delimiters that values seldom hold come first.
	candidates := []string{"\t", ";", ",", "|"}
	if t.options.Delimiter != 0 {
		declared = string(t.options.Delimiter)
		candidates = nil
	}
	if declared != "" {
		candidates = slices.Insert(candidates, 0, declared)
	}

	var best sheetHead
	var bestRank []int
	var chosen string
	var contentErr error
	for _, delimiter := range candidates {
		found, err := t.findHeaderWith(ctx, csvSyntax{delimiter: delimiter, quote: '"'})
		if err != nil && !isContentError(err) {
			return sheetHead{}, err
		}
		if err == nil && found.header == nil {
			return sheetHead{}, emptyFile()
		}
		if err != nil {
			contentErr = err
		} else if rank := found.rank(delimiter == declared); slices.Compare(rank, bestRank) > 0 {
			best = found
			bestRank = rank
			chosen = delimiter
		}
	}
	switch {
	case contentErr != nil && best.knownHeaders == 0 && best.shape() != shapeRectangular:
		return sheetHead{}, contentErr
	case best.knownHeaders == 0 && best.fieldCount == 1:
		if err := t.checkOtherDelimiters(best.header[0]); err != nil {
			return sheetHead{}, err
		}
	}
	if best.fieldCount == 1 && chosen != declared {
		chosen = ""
	}
	t.syntax = csvSyntax{delimiter: chosen, quote: '"'}
	if every(best.header, func(h string) bool { return len(h) > 2 && h[0] == '\'' && h[len(h)-1] == '\'' }) {
		t.syntax.quote = '\''
	}
	if len(best.header) > 1 && !strings.HasPrefix(best.header[0], " ") && every(best.header[1:], func(h string) bool { return strings.HasPrefix(h, " ") }) {
		t.syntax.spacedAfterRow = best.number
	}
	return best, nil
}

func every(labels []string, is func(string) bool) bool {
	return !slices.ContainsFunc(labels, func(label string) bool { return !is(label) })
}

func (t *textFile) findHeaderWith(ctx context.Context, s csvSyntax) (sheetHead, error) {
	trial := *t
	trial.syntax = s
	rows, err := trial.scan(ctx, 0)
	if err != nil {
		return sheetHead{}, err
	}
	return findHeader(rows, t.options.IsKnownHeader)
}

// rank scores the result of one delimiter: by the known headers, by whether the delimiter was declared,
// and then by whether the rows are as wide as the header.
func (h sheetHead) rank(declared bool) []int {
	declaredScore := 0
	if declared {
		declaredScore = 1
	}
	return []int{h.knownHeaders, declaredScore, h.shape(), h.filledCells, h.fieldCount}
}

// The shapes that a delimiter can give a table, from worst to best.
const (
	shapeRagged = iota
	shapeOneColumn
	shapeRectangular
)

func (h sheetHead) shape() int {
	switch {
	case h.fieldCount == 1 && h.knownHeaders > 0:
		return shapeOneColumn
	case h.fieldCount > 1 && h.mostRows(func(o rowSummary) bool { return o.fieldCount >= len(h.header) }):
		return shapeRectangular
	}
	return shapeRagged
}

// checkOtherDelimiters takes a header that is one field, and returns an error if some other character
// would split it into known headers.
func (t *textFile) checkOtherDelimiters(header string) error {
	if len(header) > sniffBytes {
		return nil
	}
	for _, delimiter := range ",;\t|:~^#!/¦§\x01\x1f " {
		known := 0
		for label := range strings.SplitSeq(header, string(delimiter)) {
			if t.options.IsKnownHeader(strings.Trim(label, `"`)) {
				known++
			}
		}
		if known > 1 {
			return unreadable("the header is one field, but seems to be separated by %q", delimiter).WithHint("set delimiter to that character")
		}
	}
	return nil
}
