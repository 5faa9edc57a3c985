package tabular

import (
	"bytes"
	"regexp"

	"github.com/outflow/outflow/exporter/spec"
)

// sniffBytes is how much of a file is read to detect its kind.
const sniffBytes = 8 << 10

const (
	hintSaveAs = "save it as an Excel workbook (.xlsx) or as CSV"
	hintUnpack = "unpack it, and send the file inside"
)

func unsupportedFormat(what, hint string) *spec.Error {
	return unreadable("the file is %s, not CSV, TSV, JSON, JSONL, XLSX, XLS or ODS", what).WithHint(hint)
}

func encryptedWorkbook() *spec.Error {
	return unreadable("the workbook is encrypted").WithHint("save it without a password")
}

func workbookTooOld() *spec.Error {
	return unreadable("the workbook is in the format of Excel 95 or earlier, which is not read").WithHint("open it in a spreadsheet, and " + hintSaveAs)
}

func emptyFile() *spec.Error {
	return unreadable("the file is empty").WithHint("send a file with a header row")
}

// checkMagicBytes returns an error that names the format, if the first bytes are those of an unsupported
// one.
func checkMagicBytes(head []byte) error {
	if bareWorksheetStart.Match(head) {
		return workbookTooOld()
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

var (
	htmlStart = regexp.MustCompile(`(?is)^\s*(MIME-Version:|(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head|body|meta|style|table|div)[\s>])`)
	xmlStart  = regexp.MustCompile(`^\s*(<\?xml\s|<[\w:]+\s+xmlns|<[\w:]+>\s*<)`)
	// prefacedJSONStart matches objects under comments, or under the fence of a block of Markdown.
	prefacedJSONStart = regexp.MustCompile(`^\s*((\x60{3}|//|/\*)[^\n]*\n\s*)+(\[\s*)?\{\s*"[^"]*"\s*:`)
	sylkStart         = regexp.MustCompile(`^ID;P[^\r\n]*[\r\n]+[BCFOP];[A-Z]`)
	// bareWorksheetStart matches the first record of an .xls file that is not in a compound file.
	bareWorksheetStart = regexp.MustCompile(`^\x09(\x00\x04|[\x02\x04]\x06|\x08[\x06\x08\x10])\x00`)
)

// checkNotMarkup returns an error that names the format, if the text is HTML, XML or the like.
func checkNotMarkup(text []byte) error {
	switch {
	case htmlStart.Match(text):
		return unsupportedFormat("HTML, as some programs save under the name .xls", "open it in a spreadsheet, and "+hintSaveAs)
	case xmlStart.Match(text):
		return unsupportedFormat("XML, as some programs save under the name .xls", "open it in a spreadsheet, and "+hintSaveAs)
	case prefacedJSONStart.Match(text):
		return unreadable("the JSON is not valid: it starts with a comment or a code fence").WithHint("remove the lines that are not JSON")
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
