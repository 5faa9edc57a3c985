package engine

import (
	"cmp"
	"regexp"
	"strings"
	"unicode"

	"github.com/outflow/outflow/exporter/spec"
)

var placeholder = regexp.MustCompile(`\{[a-z_]+\}`)

// ExpandPlaceholders fills the placeholders of the spec's path or filename. Errors name the spec key
// place.
func (x *Export) ExpandPlaceholders(pattern, id, place string) (name string, err error) {
	name = placeholder.ReplaceAllStringFunc(pattern, func(match string) string {
		switch match {
		case "{dataset}":
			return cmp.Or(x.Spec.Dataset, "export")
		case "{id}":
			return id
		case "{date}":
			return x.Due.Format("2006-01-02")
		case "{datetime}":
			return x.Due.Format("2006-01-02_150405")
		}
		err = spec.Unknown(spec.CodeInvalidSpec, "placeholder", match, []string{"{dataset}", "{id}", "{date}", "{datetime}"}).At(place)
		return match
	})
	return name, err
}

// Filename returns the name that a download gets: one that is safe on any system,
// and ends in the file's extension.
func (x *Export) Filename(id string) (string, error) {
	const maxBytes = 200
	name, err := x.ExpandPlaceholders(cmp.Or(x.Spec.Filename, "{dataset}_{datetime}"), id, "filename")
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) || strings.ContainsRune(`/\:*?"<>|`, r) {
			return '_'
		}
		return r
	}, name)
	// The names "report.csv" and "report" both become "report.csv.gz".
	extension := "." + x.Extension
	for _, ending := range []string{extension, "." + x.format.Extension} {
		if stem := len(name) - len(ending); stem >= 0 && strings.EqualFold(name[stem:], ending) {
			name = name[:stem]
			break
		}
	}
	name = strings.Trim(strings.ToValidUTF8(name[:min(len(name), maxBytes)], ""), ". ")
	return cmp.Or(name, "export") + extension, err
}
