package api

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
)

func TestAProblemHasThePathOfItsCause(t *testing.T) {
	t.Parallel()
	_, parseErr := spec.Parse([]byte(`{"columns": [{"width": "wide"}]}`))
	invalid := func() *spec.Error { return spec.Errorf(spec.CodeInvalidSpec, "filter: is text, not a path") }
	for want, err := range map[string]error{
		"columns[0].width":     parseErr,
		"sheets[1].columns[0]": invalid().At("columns[0]").At("sheets[1]"),
		"":                     invalid(),
	} {
		response := httptest.NewRecorder()
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/exports", nil)
		new(Server).replyError(&call{Request: auth.Request{Request: request}, w: response}, err)
		var body Problem
		require.NoError(t, json.Unmarshal(response.Body.Bytes(), &body))
		assert.Equal(t, want, body.Path)
	}
}
