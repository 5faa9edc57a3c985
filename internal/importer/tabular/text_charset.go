package tabular

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/charset"
)

const hintCharset = `set charset to the one that the file is in, such as windows-1252, windows-1250, windows-1251, macintosh, ibm850 or shift_jis, or save it as "CSV UTF-8"`

// detectCharset sets the file's charset. It fails unless every byte of the file is valid in it.
func (t *textFile) detectCharset(ctx context.Context, head []byte) (guessed bool, err error) {
	given, ok := charset.Find(t.options.Charset)
	if !ok && t.options.Charset != "" {
		return false, spec.Unknown(spec.CodeInvalidSpec, "charset", t.options.Charset, charset.Names())
	}
	detected, bomSize, sniffed := charset.Sniff(head)
	switch {
	case sniffed:
		t.charset = detected
	case ok:
		t.charset = given
	default:
		t.charset, _ = charset.Find(charset.UTF8)
	}
	if err := t.trimPadding(ctx, int64(bomSize)); err != nil {
		return false, err
	}
	start, err := t.decodedHead(ctx)
	if err != nil {
		return false, err
	}
	if err := checkNotMarkup(start); err != nil {
		return false, err
	}

	ascii, err := t.charset.Check(t.rawReader(ctx))
	decodeErr, invalid := errors.AsType[*charset.DecodeError](err)
	switch {
	case err == nil && !ascii && t.charset.SingleByte():
		return false, t.checkNotUTF8(ctx)
	case !invalid:
		return false, err
	case bomSize == 0 && looksBinary(start):
		return false, unsupportedFormat("binary data", hintSaveAs)
	case decodeErr.NUL, sniffed:
		return false, unreadable("%v", decodeErr).WithHint("the file is damaged, or parts of it are in another charset: save it again")
	case ok:
		return false, unreadable("%v", decodeErr).WithHint(hintCharset)
	}
	return true, t.guessCodePage(ctx, decodeErr)
}

// trimPadding sets from and to, given the size of the byte-order mark.
func (t *textFile) trimPadding(ctx context.Context, bomSize int64) error {
	const piece = 4 << 10
	for t.from, t.to = bomSize, t.upload.size; t.to > t.from; {
		if err := ctx.Err(); err != nil {
			return err
		}
		from := max(t.from, (t.to-1)/piece*piece)
		tail, err := t.upload.readRange(from, t.to-from)
		if err != nil {
			return err
		}
		t.to = from + int64(len(t.charset.TrimPadding(tail)))
		if t.to > from {
			return nil
		}
	}
	return emptyFile()
}

// checkNotUTF8 returns an error if the file is valid UTF-8, which means that the charset option was meant
// for other files. Accented text in a code page is almost never valid UTF-8.
func (t *textFile) checkNotUTF8(ctx context.Context) error {
	utf, _ := charset.Find(charset.UTF8)
	_, err := utf.Check(t.rawReader(ctx))
	if _, invalid := errors.AsType[*charset.DecodeError](err); invalid {
		return nil
	}
	if err != nil {
		return err
	}
	return unreadable("the file is in UTF-8, not in %s", t.charset.Name).WithHint("leave charset out, or set it to utf-8")
}

// guessCodePage sets the charset of a file that stops being UTF-8 at notUTF8.
func (t *textFile) guessCodePage(ctx context.Context, notUTF8 *charset.DecodeError) error {
	pages, err := t.codePagesMatchingHeader(ctx)
	if err != nil {
		return err
	}
	if len(pages) > 0 && !slices.ContainsFunc(pages, func(c charset.Charset) bool { return c.Name == charset.Western }) {
		return t.chooseCodePage(ctx, pages, notUTF8)
	}
	t.charset, _ = charset.Find(charset.Western)
	err = charset.CheckWestern(t.rawReader(ctx))
	decodeErr, implausible := errors.AsType[*charset.DecodeError](err)
	switch {
	case !implausible:
		return err
	case decodeErr.UTF8:
		return mixedCharsetsError(notUTF8.Line, decodeErr.Line)
	}
	return unreadable("%v", decodeErr).WithHint(hintCharset)
}

func mixedCharsetsError(other, utf int64) error {
	where := "parts of it are"
	if utf != other {
		where = fmt.Sprintf("line %d seems to be", utf)
	}
	return unreadable("line %d is not valid UTF-8, though %s: the file is damaged, or mixes charsets", other, where).
		WithHint(`fix that line and save the file as "CSV UTF-8", or set charset if all of it is in one code page`)
}

// codePagesMatchingHeader returns the code pages that decode the non-ASCII bytes to the most known
// headers, or nil if none gives any.
func (t *textFile) codePagesMatchingHeader(ctx context.Context) (pages []charset.Charset, err error) {
	head, err := io.ReadAll(io.LimitReader(t.rawReader(ctx), 2*sniffBytes))
	if err != nil {
		return nil, err
	}
	isBreak := func(r rune) bool { return r == '\r' || r == '\n' }
	isSeparator := func(r rune) bool { return strings.ContainsRune(",;\t|\"", r) || r == t.options.Delimiter }
	maxKnown := 1
	for _, name := range charset.Names() {
		page, _ := charset.Find(name)
		// No program saves in these four today, and they would make most headers ambiguous.
		if page.Unicode || slices.Contains([]string{"iso-8859-3", "iso-8859-4", "iso-8859-10", "iso-8859-14"}, name) {
			continue
		}
		text, _ := io.ReadAll(page.Decode(bytes.NewReader(head))) // Decoders do not fail.
		lines := strings.FieldsFunc(string(text), isBreak)
		known := 0
		for _, line := range lines[:min(len(lines), headerSearchRows)] {
			all := 0
			accented := false
			for cell := range strings.FieldsFuncSeq(line, isSeparator) {
				if len(cell) <= maxHeaderBytes && !strings.ContainsRune(cell, utf8.RuneError) && t.options.IsKnownHeader(cell) {
					all++
					accented = accented || strings.ContainsFunc(cell, func(r rune) bool { return r >= utf8.RuneSelf && unicode.IsLetter(r) })
				}
			}
			// A line that windows-1252 reads as well is no evidence against it.
			if accented || name == charset.Western && !isASCII(line) {
				known = max(known, all)
			}
		}
		if known > maxKnown {
			maxKnown = known
			pages = nil
		}
		if known == maxKnown {
			pages = append(pages, page)
		}
	}
	return pages, nil
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}

// chooseCodePage takes one of the code pages that match the header, provided that all those that can
// decode the file give the same text.
func (t *textFile) chooseCodePage(ctx context.Context, pages []charset.Charset, notUTF8 *charset.DecodeError) error {
	var decodable []charset.Charset
	var lastErr error
	for _, page := range pages {
		_, err := page.Check(t.rawReader(ctx))
		if _, invalid := errors.AsType[*charset.DecodeError](err); invalid {
			lastErr = err
		} else if err != nil {
			return err
		} else {
			decodable = append(decodable, page)
		}
	}
	if len(decodable) == 0 {
		return unreadable("%v", lastErr).WithHint(hintCharset)
	}
	t.charset = decodable[0]
	for _, page := range decodable[1:] {
		line, err := charset.FirstDifference(t.charset.Decode(t.rawReader(ctx)), page.Decode(t.rawReader(ctx)))
		if err != nil {
			return err
		}
		if line > 0 {
			return unreadable("line %d reads differently in %s and in %s, and the header fits both", line, t.charset.Name, page.Name).
				WithHint("set charset to the one that the file is in")
		}
	}
	line, err := charset.FirstUTF8Line(t.rawReader(ctx))
	if err == nil && line > 0 {
		return mixedCharsetsError(notUTF8.Line, line)
	}
	return err
}
