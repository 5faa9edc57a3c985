// Package subject builds email subjects and other single lines of text from users' input.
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

// Fill replaces the placeholders in an email's subject with a job's values. An unknown placeholder is
// an error for any job, so the zero job can be used to validate a pattern.
func Fill(pattern string, job record.PendingExport) (text string, err error) {
	text = placeholder.ReplaceAllStringFunc(pattern, func(match string) string {
		if key, ok := strings.CutPrefix(match, "{metadata."); ok {
			return job.Metadata[strings.TrimSuffix(key, "}")]
		}
		switch match {
		case "{id}":
			return job.ID
		case "{status}":
			return string(job.Status)
		case "{dataset}":
			return job.Dataset
		case "{schedule}":
			return job.Schedule
		case "{filename}":
			return job.Filename
		case "{rows}":
			return strconv.FormatInt(job.Rows, 10)
		}
		err = spec.Unknown(spec.CodeInvalidSpec, "placeholder", match,
			[]string{"{id}", "{status}", "{dataset}", "{schedule}", "{filename}", "{rows}", "{metadata.NAME}"})
		return match
	})
	return text, err
}

// SingleLine returns text as one line of at most maxLength characters. Control characters, including
// those that change the direction of writing, become spaces.
func SingleLine(text string, maxLength int) string {
	line := make([]rune, 0, min(len(text), maxLength))
	for _, r := range text {
		if len(line) == maxLength {
			line[maxLength-1] = '…'
			break
		}
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			r = ' '
		}
		line = append(line, r)
	}
	return string(line)
}
