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
	overLimit     = "the document is over the limit of depth or size"
	manyDocuments = "the file holds more than one document"
	noTags        = "YAML tags and complex keys are not supported; put the value in quotes"
)

func parseSyntax(text string) (*ast.File, *strict.Error) {
	// The lexer drops a tag that ends the text.
	tokens := lexer.Tokenize(strings.TrimSuffix(text, "\n") + "\n")
	if fault := checkTokens(tokens); fault != nil {
		return nil, fault
	}
	file, err := parser.Parse(tokens, 0)
	if err == nil {
		return file, nil
	}
	fault := &strict.Error{Line: 1, Message: "not valid YAML"}
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		// The parser puts what it quotes from a value behind a colon.
		cause, _, _ := strings.Cut(syntax.GetMessage(), `: "`)
		fault.Line = syntax.GetToken().Position.Line
		fault.Message = "not valid YAML: " + cause
		if before := syntax.GetToken().Prev; before != nil && strings.HasSuffix(before.Value, "$") {
			fault.Hint = `inside { } and [ ], put a variable in quotes: "${NAME}"`
		}
	}
	return nil, fault
}

// checkTokens refuses what the parser handles badly. It takes quadratic time over
// deep nesting, reads a lone tag as null, and drops all after an empty document.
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
				message = overLimit
			}
		case token.SequenceEndType, token.MappingEndType:
			depth--
		case token.TagType:
			message = noTags
		case token.DocumentHeaderType:
			if previous == t.Type {
				message = manyDocuments
			}
		}
		previous = t.Type
		if message != "" {
			return &strict.Error{Line: t.Position.Line, Message: message}
		}
	}
	return nil
}
