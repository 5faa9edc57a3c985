package yamldoc

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDocumentsReadAsWritten(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"":                                      `null`,
		"# only a comment\n":                    `null`,
		"%YAML 1.2\n---\na: 1\n":                `{"a":1}`,
		`{"a": [1, null], "b": null}`:           `{"a":[1,null],"b":null}`,
		"{a: , b: ~}":                           `{"a":null,"b":null}`,
		"a:\n'b' :\nc: # none\n":                `{"a":null,"b":null,"c":null}`,
		"[007, 1.50, 123456789012345678901234]": `["007",1.50,123456789012345678901234]`,
		"[no, true, 2025-01-01, 'x!', '1']":     `["no",true,"2025-01-01","x!","1"]`,
		"\ufeffa: |\r\n  x\r\n  !y\r\n":         `{"a":"x\n!y\n"}`,
		"\xff\xfea\x00:\x00 \x00\xe9\x00":       `{"a":"é"}`,
		"a: &x 1\nb: &y [*x]\nc: &x 2\nd: *y":   `{"a":1,"b":[1],"c":2,"d":[1]}`,
		"a: &a {x: 1, y: 1}\nb: {<<: *a, y: 2}": `{"a":{"x":1,"y":1},"b":{"y":2,"x":1}}`,
	} {
		node, docErr := Parse([]byte(text))
		if assert.Nil(t, docErr, text) {
			assert.Equal(t, want, string(node.JSON()), text)
		}
	}
}

func TestAnAliasSharesNoNodesWithItsAnchor(t *testing.T) {
	t.Parallel()
	node, docErr := Parse([]byte("a: &x [one]\nb: *x"))
	require.Nil(t, docErr)
	node.Get("a").Items[0].Text = "changed"
	assert.Equal(t, "one", node.Get("b").Items[0].Text)
	assert.Equal(t, []int{1, 2}, []int{node.Get("a").Line, node.Get("b").Line})
}

func TestErrorsNameTheirLineAndQuoteNoValue(t *testing.T) {
	t.Parallel()
	for line, mention := range map[string]string{
		"token: *hunter2":       "quotes",
		"token: !hunter2":       "quotes",
		"token: >hunter2\nb: 1": "not valid YAML",
		"token: |hunter2\nb: 1": "not valid YAML",
		`token: "hunter2`:       "not valid YAML",
		"token: hunter2: x":     "not valid YAML",
		"key: {token hunter2}":  "key: value",
		"key: {token: ${X}}":    `"${NAME}"`,
		"key: [${X}]":           `"${NAME}"`,
		"<<: hunter2":           "<<",
		"loop: &a [*a]":         "alias",
		"first: again":          "first",
	} {
		_, docErr := Parse([]byte("first: 1\n" + line))
		if assert.NotNil(t, docErr, line) {
			assert.Equal(t, 2, docErr.Line, line)
			assert.Contains(t, docErr.Error(), mention, line)
			assert.NotContains(t, docErr.Error(), "hunter", line)
		}
	}
}

func TestWhatCannotBeReadWholeIsRefused(t *testing.T) {
	t.Parallel()
	doubling := "a0: &a0 [x, x]\n"
	for i := range 30 {
		doubling += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for text, mention := range map[string]string{
		"a: 1\n---\nb: 2":           "more than one document",
		"---\n# none\n---\nb: 2":    "more than one document",
		"a: \xe9":                   "UTF-8",
		doubling:                    "limit",
		strings.Repeat("[", 20_000): "limit",
	} {
		_, docErr := Parse([]byte(text))
		if assert.NotNil(t, docErr, mention) {
			assert.Contains(t, docErr.Message, mention)
		}
	}
}
