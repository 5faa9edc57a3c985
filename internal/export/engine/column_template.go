package engine

import (
	"strings"

	"github.com/outflow/outflow/exporter/spec"
)

// templatePart is the literal text of a template up to a field, and that field. The last part has no
// field.
type templatePart struct {
	text  string
	input *input
}

// maxTemplateFields keeps a template from multiplying a large value without bound.
const maxTemplateFields = 100

func parseTemplate(template, place string, resolve inputResolver) ([]templatePart, error) {
	var (
		pieces []templatePart
		text   strings.Builder
	)
	for rest := template; rest != ""; {
		switch {
		case strings.HasPrefix(rest, "{{"), strings.HasPrefix(rest, "}}"):
			text.WriteByte(rest[0])
			rest = rest[2:]
		case rest[0] == '{':
			path, after, closed := strings.Cut(rest[1:], "}")
			if !closed {
				return nil, spec.Errorf(spec.CodeInvalidSpec, "a brace is not closed").At(place).WithHint("write {{ for a brace itself")
			}
			if len(pieces) == maxTemplateFields {
				return nil, spec.Errorf(spec.CodeLimitExceeded, "a template has at most %d fields", maxTemplateFields).At(place)
			}
			in, err := resolve(spec.ParseColumn(strings.TrimSpace(path)), place)
			if err != nil {
				return nil, err
			}
			pieces = append(pieces, templatePart{text: text.String(), input: &in})
			rest = after
			text.Reset()
		default:
			text.WriteByte(rest[0])
			rest = rest[1:]
		}
	}
	return append(pieces, templatePart{text: text.String()}), nil
}
