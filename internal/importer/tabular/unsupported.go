package tabular

import (
	"bytes"
	"context"
	"io"
	"regexp"

	"github.com/outflow/outflow/exporter/spec"
)

// sniffBytes is how much of a file is read to detect its kind.
const sniffBytes = 8 << 10

const (
	hintSaveAs = "save it as an Excel workbook (.xlsx) or as CSV"
	hintUnpack = "unpack it, and send the CSV or XLSX file inside"
)

func unsupportedFormat(what, hint string) *spec.Error {
	return unreadable("the file is %s, not CSV, TSV or XLSX", what).WithHint(hint)
}

func emptyFile() *spec.Error {
	return unreadable("the file is empty").WithHint("send a file with a header row")
}

// checkMagicBytes returns an error that names the format, if the first bytes are those of an unsupported
// one.
func checkMagicBytes(ctx context.Context, u upload, head []byte) error {
	if bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")) {
		return compoundFileError(ctx, u)
	}
	for _, kind := range []struct{ mark, what, hint string }{
		{"\x1f\x8b", "compressed with gzip", hintUnpack},
		{"\x28\xb5\x2f\xfd", "compressed with zstd", hintUnpack},
		{"\xfd7zXZ\x00", "compressed with xz", hintUnpack},
		{"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", hintUnpack},
		{"Rar!\x1a\x07", "a RAR archive", hintUnpack},
		{"%PDF-", "a PDF", "send the spreadsheet that it was made from"},
		{"PAR1\x15", "Parquet", hintSaveAs},
		{"SQLite format 3\x00", "an SQLite database", hintSaveAs},
		{"\x89PNG", "a PNG image", hintSaveAs},
		{"\xff\xd8\xff", "a JPEG image", hintSaveAs},
	} {
		if bytes.HasPrefix(head, []byte(kind.mark)) {
			return unsupportedFormat(kind.what, kind.hint)
		}
	}
	return nil
}

// compoundFileError tells an encrypted workbook from an .xls file, which are both OLE compound files, by
// the name of a stream. The directory may be anywhere, but its entries are aligned, so none lies across
// two chunks.
func compoundFileError(ctx context.Context, u upload) error {
	const encrypted = "E\x00n\x00c\x00r\x00y\x00p\x00t\x00e\x00d\x00P\x00a\x00c\x00k\x00a\x00g\x00e\x00"
	r := &countingReader{ctx: ctx, r: io.NewSectionReader(u, 0, u.size)}
	piece := make([]byte, 64<<10)
	for r.bytesRead < u.size {
		n, err := io.ReadFull(r, piece[:min(int64(len(piece)), u.size-r.bytesRead)])
		if err != nil {
			return err
		}
		if bytes.Contains(piece[:n], []byte(encrypted)) {
			return unreadable("the workbook is encrypted").WithHint("save it without a password")
		}
	}
	return unsupportedFormat("an Excel 97-2003 workbook (.xls) or another old Office document", hintSaveAs)
}

var (
	htmlStart = regexp.MustCompile(`(?is)^\s*(MIME-Version:|(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head|body|meta|style|table|div)[\s>])`)
	xmlStart  = regexp.MustCompile(`^\s*(<\?xml\s|<[\w:]+\s+xmlns|<[\w:]+>\s*<)`)
	jsonStart = regexp.MustCompile(`^\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{"]|(\[\s*\]|\{\s*\})\s*$)`)
	sylkStart = regexp.MustCompile(`^ID;P[^\r\n]*[\r\n]+[BCFOP];[A-Z]`)
)

// checkNotMarkup returns an error that names the format, if the text is HTML, JSON or the like.
func checkNotMarkup(text []byte) error {
	switch {
	case htmlStart.Match(text):
		return unsupportedFormat("HTML, as some programs save under the name .xls", "open it in a spreadsheet, and "+hintSaveAs)
	case xmlStart.Match(text):
		return unsupportedFormat("XML, as some programs save under the name .xls", "open it in a spreadsheet, and "+hintSaveAs)
	case jsonStart.Match(text):
		return unsupportedFormat("JSON", hintSaveAs)
	case sylkStart.Match(text):
		return unsupportedFormat("SYLK", hintSaveAs)
	case bytes.HasPrefix(text, []byte(`{\rtf`)):
		return unsupportedFormat("rich text (RTF)", "save it as plain text")
	}
	return nil
}

// looksBinary only chooses the error message for a file that could not be decoded.
func looksBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if b < ' ' && b != '\t' && b != '\n' && b != '\r' {
			controls++
		}
	}
	return controls > 2 && controls*20 > len(head)
}
