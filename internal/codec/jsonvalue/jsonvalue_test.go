package jsonvalue_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/codec/jsonvalue"
)

func TestParseKeepsEveryDigit(t *testing.T) {
	t.Parallel()
	for data, want := range map[string]string{
		` null `: "null ", `true`: "boolean true", `"é"`: "text é", `"a\n\u00e9"`: "text a\né", `""`: "text ",
		`-9223372036854775808`: "integer -9223372036854775808", `9223372036854775808`: "decimal 9223372036854775808",
		`-7.50`: "decimal -7.50", `1.50e1`: "decimal 15.0", `1E+3`: "decimal 1000", `-1.20e-3`: "decimal -0.00120",
		`0e5`: "decimal 0", `-0.0`: "decimal 0.0", `{"a": 1.0}`: `json {"a": 1.0}`, `[]`: "json []",
	} {
		v, err := jsonvalue.Parse([]byte(data))
		assert.NoError(t, err, data)
		assert.Equal(t, want, v.Kind().String()+" "+v.String())
	}
}

func TestParseRefusesBadJSONAndHugeExponents(t *testing.T) {
	t.Parallel()
	for data, want := range map[string]string{
		``: "not valid", `nul`: "not valid", `01`: "not valid", `{"a"`: "not valid", `1 2`: "not valid",
		`1e1001`: "limit", `1e-1001`: "limit", `1e99999999999999999999`: "limit",
	} {
		_, err := jsonvalue.Parse([]byte(data))
		assert.ErrorContains(t, err, want, data)
	}
}
