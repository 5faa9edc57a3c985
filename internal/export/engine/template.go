package engine

import (
	"strings"

	"github.com/outflow/outflow/exporter/spec"
)

// piece is text that a template has before a field, or with no input at its end.
type piece struct {
	text  string
	input *input
}

// mostPieces keeps a template from multiplying a large value without bound.
const mostPieces = 100

func parseTemplate(template, place string, pick picker) ([]piece, error) {
	var (
		pieces []piece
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
			if len(pieces) == mostPieces {
				return nil, spec.Errorf(spec.CodeLimitExceeded, "a template has at most %d fields", mostPieces).At(place)
			}
			in, err := pick(spec.ParseColumn(strings.TrimSpace(path)), place)
			if err != nil {
				return nil, err
			}
			pieces = append(pieces, piece{text: text.String(), input: &in})
			rest = after
			text.Reset()
		default:
			text.WriteByte(rest[0])
			rest = rest[1:]
		}
	}
	return append(pieces, piece{text: text.String()}), nil
}
