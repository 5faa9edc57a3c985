package charset

import (
	"io"
	"unicode/utf8"

	"golang.org/x/text/transform"
)

// Writer converts UTF-8 to a charset. It holds nothing back, so it needs no Close.
type Writer struct {
	w       io.Writer
	charset Charset
	encoder transform.Transformer
	// verdicts remembers for each character whether the charset has it.
	verdicts          []verdict
	fitted, converted []byte
}

type verdict uint8

const (
	untried verdict = iota
	held
	lacked
)

// NewWriter returns a Writer that writes to w, with no byte-order mark of its own.
func (c Charset) NewWriter(w io.Writer) *Writer {
	return &Writer{w: w, charset: c, encoder: c.encoding.NewEncoder()}
}

// Write takes whole characters that the charset has, such as Fit returns.
func (w *Writer) Write(text []byte) (_ int, err error) {
	if w.converted, _, err = transform.Append(w.encoder, w.converted[:0], text); err != nil {
		return 0, err
	}
	if _, err := w.w.Write(w.converted); err != nil {
		return 0, err
	}
	return len(text), nil
}

// Fit returns text, still in UTF-8, with a stand-in for each character that the
// charset lacks and each invalid byte: U+FFFD in Unicode, and else "?". The result is
// valid until the next call.
func (w *Writer) Fit(text []byte) (_ []byte, lossy bool) {
	standIn, copied := "?", 0
	if w.charset.Unicode {
		standIn = string(utf8.RuneError)
	}
	w.fitted = w.fitted[:0]
	for i := 0; i < len(text); {
		if text[i] < utf8.RuneSelf {
			i++
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		if size == 1 || !w.has(r) {
			w.fitted = append(append(w.fitted, text[copied:i]...), standIn...)
			copied = i + size
		}
		i += size
	}
	if copied == 0 {
		return text, false
	}
	w.fitted = append(w.fitted, text[copied:]...)
	return w.fitted, true
}

// has asks that a character read back as itself, since an encoder may write a
// look-alike for it, and that could be a delimiter.
func (w *Writer) has(r rune) bool {
	if w.charset.Unicode {
		return true
	}
	if int(r) >= len(w.verdicts) {
		w.verdicts = append(w.verdicts, make([]verdict, int(r)+1-len(w.verdicts))...)
	}
	if w.verdicts[r] == untried {
		w.verdicts[r] = lacked
		if encoded, _, err := transform.String(w.encoder, string(r)); err == nil {
			if decoded, err := w.charset.encoding.NewDecoder().String(encoded); err == nil && decoded == string(r) {
				w.verdicts[r] = held
			}
		}
	}
	return w.verdicts[r] == held
}
