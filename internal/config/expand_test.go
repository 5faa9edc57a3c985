package config

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestShellOnlyVariablesNeverBecomeLiteralSecrets(t *testing.T) {
	t.Parallel()
	for _, token := range []string{"${OPS_TOKEN:?must-be-set}", "${OPS_TOKEN-a-long-enough-default}", "${A:-${ANOTHER_LONG_NAME}}"} {
		_, err := Load(Options{Data: []byte(`keys: [{name: ops, token: "` + token + `"}]`)})
		require.ErrorContains(t, err, "keys[0].token: a variable is written in a form that is not supported")
	}
}
