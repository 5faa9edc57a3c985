// Package subject makes the one-line texts of messages out of what users wrote.
package subject

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

var placeholder = regexp.MustCompile(`\{[^{}\s]+\}`)

// Fill replaces the placeholders of a mail's subject. An unknown one is an error,
// whatever the export.
func Fill(pattern string, x record.PendingExport) (text string, err error) {
	text = placeholder.ReplaceAllStringFunc(pattern, func(match string) string {
		if key, ok := strings.CutPrefix(match, "{metadata."); ok {
			return x.Metadata[strings.TrimSuffix(key, "}")]
		}
		switch match {
		case "{id}":
			return x.ID
		case "{status}":
			return string(x.Status)
		case "{dataset}":
			return x.Dataset
		case "{schedule}":
			return x.Schedule
		case "{filename}":
			return x.Filename
		case "{rows}":
			return strconv.FormatInt(x.Rows, 10)
		}
		err = spec.Unknown(spec.CodeInvalidSpec, "placeholder", match,
			[]string{"{id}", "{status}", "{dataset}", "{schedule}", "{filename}", "{rows}", "{metadata.NAME}"})
		return match
	})
	return text, err
}

// SingleLine returns text as one line of at most so many characters, with nothing in it that
// steers a terminal or turns the direction of writing.
func SingleLine(text string, most int) string {
	line := make([]rune, 0, min(len(text), most))
	for _, r := range text {
		if len(line) == most {
			line[most-1] = '…'
			break
		}
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			r = ' '
		}
		line = append(line, r)
	}
	return string(line)
}
