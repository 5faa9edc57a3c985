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

// settleCharset returns only when every byte of the file has a meaning.
func (t *textFile) settleCharset(ctx context.Context, head []byte) (guessed bool, err error) {
	given, ok := charset.Find(t.options.Charset)
	if !ok && t.options.Charset != "" {
		return false, spec.Unknown(spec.CodeInvalidSpec, "charset", t.options.Charset, charset.Names())
	}
	shown, mark, sniffed := charset.Sniff(head)
	switch {
	case sniffed:
		t.charset = shown
	case ok:
		t.charset = given
	default:
		t.charset, _ = charset.Find(charset.UTF8)
	}
	if err := t.trim(ctx, int64(mark)); err != nil {
		return false, err
	}
	start, err := t.start(ctx)
	if err != nil {
		return false, err
	}
	if err := refuseMarkup(start); err != nil {
		return false, err
	}

	ascii, err := t.charset.Check(t.bytes(ctx))
	fault, invalid := errors.AsType[*charset.DecodeError](err)
	switch {
	case err == nil && !ascii && t.charset.SingleByte():
		return false, t.refuseUTF8(ctx)
	case !invalid:
		return false, err
	case mark == 0 && looksBinary(start):
		return false, foreign("binary data", hintSaveAs)
	case fault.NUL, sniffed:
		return false, unreadable("%v", fault).WithHint("the file is damaged, or parts of it are in another charset: save it again")
	case ok:
		return false, unreadable("%v", fault).WithHint(hintCharset)
	}
	return true, t.guessCodePage(ctx, fault)
}

func (t *textFile) trim(ctx context.Context, mark int64) error {
	const piece = 4 << 10
	for t.from, t.to = mark, t.upload.size; t.to > t.from; {
		if err := ctx.Err(); err != nil {
			return err
		}
		from := max(t.from, (t.to-1)/piece*piece)
		tail, err := t.upload.slice(from, t.to-from)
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

// refuseUTF8 catches a charset that was set for other files than this one. Accented
// text in a code page is next to never valid UTF-8.
func (t *textFile) refuseUTF8(ctx context.Context) error {
	utf, _ := charset.Find(charset.UTF8)
	_, err := utf.Check(t.bytes(ctx))
	if _, invalid := errors.AsType[*charset.DecodeError](err); invalid {
		return nil
	}
	if err != nil {
		return err
	}
	return unreadable("the file is in UTF-8, not in %s", t.charset.Name).WithHint("leave charset out, or set it to utf-8")
}

// guessCodePage is for a file that stops being UTF-8 at notUTF8.
func (t *textFile) guessCodePage(ctx context.Context, notUTF8 *charset.DecodeError) error {
	pages, err := t.pagesByHeader(ctx)
	if err != nil {
		return err
	}
	if len(pages) > 0 && !slices.ContainsFunc(pages, func(c charset.Charset) bool { return c.Name == charset.Western }) {
		return t.chooseAmong(ctx, pages, notUTF8)
	}
	t.charset, _ = charset.Find(charset.Western)
	err = charset.CheckWestern(t.bytes(ctx))
	fault, implausible := errors.AsType[*charset.DecodeError](err)
	switch {
	case !implausible:
		return err
	case fault.UTF8:
		return mixed(notUTF8.Line, fault.Line)
	}
	return unreadable("%v", fault).WithHint(hintCharset)
}

func mixed(other, utf int64) error {
	where := "parts of it are"
	if utf != other {
		where = fmt.Sprintf("line %d seems to be", utf)
	}
	return unreadable("line %d is not valid UTF-8, though %s: the file is damaged, or mixes charsets", other, where).
		WithHint(`mend that line and save the file as "CSV UTF-8", or set charset if all of it is in one code page`)
}

// pagesByHeader returns the code pages that make the most known headers of the bytes
// past ASCII, or none if none makes any.
func (t *textFile) pagesByHeader(ctx context.Context) (pages []charset.Charset, err error) {
	head, err := io.ReadAll(io.LimitReader(t.bytes(ctx), 2*headBytes))
	if err != nil {
		return nil, err
	}
	isBreak := func(r rune) bool { return r == '\r' || r == '\n' }
	parts := func(r rune) bool { return strings.ContainsRune(",;\t|\"", r) || r == t.options.Delimiter }
	most := 1
	for _, name := range charset.Names() {
		page, _ := charset.Find(name)
		// Nothing saves in these four today, and they would leave most headers in doubt.
		if page.Unicode || slices.Contains([]string{"iso-8859-3", "iso-8859-4", "iso-8859-10", "iso-8859-14"}, name) {
			continue
		}
		text, _ := io.ReadAll(page.Decode(bytes.NewReader(head))) // Decoders do not fail.
		lines := strings.FieldsFunc(string(text), isBreak)
		known := 0
		for _, line := range lines[:min(len(lines), headerRows)] {
			all, accented := 0, false
			for cell := range strings.FieldsFuncSeq(line, parts) {
				if len(cell) <= headerBytes && !strings.ContainsRune(cell, utf8.RuneError) && t.options.Known(cell) {
					all++
					accented = accented || strings.ContainsFunc(cell, func(r rune) bool { return r >= utf8.RuneSelf && unicode.IsLetter(r) })
				}
			}
			// A line that windows-1252 reads as well is no evidence against it.
			if accented || name == charset.Western && !isASCII(line) {
				known = max(known, all)
			}
		}
		if known > most {
			most, pages = known, nil
		}
		if known == most {
			pages = append(pages, page)
		}
	}
	return pages, nil
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}

// chooseAmong takes a code page that the header points to, if all such that can read the
// file read the same.
func (t *textFile) chooseAmong(ctx context.Context, pages []charset.Charset, notUTF8 *charset.DecodeError) error {
	var able []charset.Charset
	var lastFault error
	for _, page := range pages {
		_, err := page.Check(t.bytes(ctx))
		if _, invalid := errors.AsType[*charset.DecodeError](err); invalid {
			lastFault = err
		} else if err != nil {
			return err
		} else {
			able = append(able, page)
		}
	}
	if len(able) == 0 {
		return unreadable("%v", lastFault).WithHint(hintCharset)
	}
	t.charset = able[0]
	for _, page := range able[1:] {
		line, err := charset.FirstDifference(t.charset.Decode(t.bytes(ctx)), page.Decode(t.bytes(ctx)))
		if err != nil {
			return err
		}
		if line > 0 {
			return unreadable("line %d reads differently in %s and in %s, and the header fits both", line, t.charset.Name, page.Name).
				WithHint("set charset to the one that the file is in")
		}
	}
	line, err := charset.FindUTF8(t.bytes(ctx))
	if err == nil && line > 0 {
		return mixed(notUTF8.Line, line)
	}
	return err
}
