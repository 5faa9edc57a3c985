package yamldoc

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/outflow/outflow/internal/codec/strict"
)

const (
	msgOverLimit     = "the document is over the limit of depth or size"
	msgManyDocuments = "the file holds more than one document"
	msgNoTags        = "YAML tags and complex keys are not supported; put the value in quotes"
)

func parseSyntax(text string) (*ast.File, *strict.Error) {
	// The lexer drops a tag that ends the text.
	tokens := lexer.Tokenize(strings.TrimSuffix(text, "\n") + "\n")
	if docErr := checkTokens(tokens); docErr != nil {
		return nil, docErr
	}
	file, err := parser.Parse(tokens, 0)
	if err == nil {
		return file, nil
	}
	docErr := &strict.Error{Line: 1, Message: "not valid YAML"}
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		// The parser's message may quote a value, which could be a secret, after a colon.
		cause, _, _ := strings.Cut(syntax.GetMessage(), `: "`)
		docErr.Line = syntax.GetToken().Position.Line
		docErr.Message = "not valid YAML: " + cause
		if before := syntax.GetToken().Prev; before != nil && strings.HasSuffix(before.Value, "$") {
			docErr.Hint = `inside { } and [ ], put a variable in quotes: "${NAME}"`
		}
	}
	return nil, docErr
}

// checkTokens refuses the input that the parser handles badly. The parser takes quadratic time on deep
// nesting, reads a lone tag as null, and drops everything after an empty document.
func checkTokens(tokens token.Tokens) *strict.Error {
	depth := 0
	previous := token.UnknownType
	for _, t := range tokens {
		message := ""
		switch t.Type {
		case token.CommentType:
			continue
		case token.SequenceStartType, token.MappingStartType:
			depth++
			if depth > strict.MaxDepth {
				message = msgOverLimit
			}
		case token.SequenceEndType, token.MappingEndType:
			depth--
		case token.TagType:
			message = msgNoTags
		case token.DocumentHeaderType:
			if previous == t.Type {
				message = msgManyDocuments
			}
		}
		previous = t.Type
		if message != "" {
			return &strict.Error{Line: t.Position.Line, Message: message}
		}
	}
	return nil
}
