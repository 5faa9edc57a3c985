package api

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/internal/test/testenv"
)

func TestSigningOutEndsOneSessionOnEveryWorker(t *testing.T) {
	t.Parallel()
	queue := testenv.Redis(t)
	// A request sends the cookie if one is given, and otherwise the token.
	worker := func() func(method, cookie string) *httptest.ResponseRecorder {
		handler := (&Server{
			Service: &service.Service{Config: &config.Config{Keys: []config.APIKey{{Name: "ops", Token: "second"}}}, Store: store.New(queue.Client), Log: slog.New(slog.DiscardHandler)},
			Signer:  func() links.Signer { return links.New("", time.Hour, []string{"old"}) },
		}).Handler()
		return func(method, cookie string) *httptest.ResponseRecorder {
			request := httptest.NewRequestWithContext(t.Context(), method, "/v1/session", nil)
			response := httptest.NewRecorder()
			request.Header = http.Header{"Cookie": {"outflow_session=" + cookie}, "Outflow-Session": {"1"}}
			if cookie == "" {
				request.Header = http.Header{"Authorization": {"Bearer second"}}
			}
			handler.ServeHTTP(response, request)
			return response
		}
	}
	cookieOf := func(response *httptest.ResponseRecorder) *http.Cookie {
		cookie, err := http.ParseSetCookie(response.Header().Get("Set-Cookie"))
		require.NoError(t, err)
		return cookie
	}
	one, other := worker(), worker()
	mine, theirs := cookieOf(one("POST", "")).Value, cookieOf(one("POST", "")).Value

	assert.Equal(t, http.StatusOK, other("GET", mine).Code)
	assert.Equal(t, http.StatusNoContent, one("DELETE", mine).Code)
	assert.Equal(t, http.StatusUnauthorized, other("GET", mine).Code)
	assert.Equal(t, http.StatusNoContent, other("DELETE", mine).Code, "signing out twice does no harm")
	assert.Greater(t, queue.Client.TTL(t.Context(), fmt.Sprintf("outflow:ended-session:%x", sha256.Sum256([]byte(mine)))).Val(), 12*time.Hour)
	assert.Equal(t, http.StatusOK, other("GET", theirs).Code, "another session of the API key goes on")

	queue.Kill()
	assert.Equal(t, http.StatusServiceUnavailable, other("GET", mine).Code)
	assert.Equal(t, http.StatusOK, other("GET", "").Code, "a token needs no Redis")
	duringOutage := one("DELETE", theirs)
	assert.Equal(t, http.StatusServiceUnavailable, duringOutage.Code)
	assert.Negative(t, cookieOf(duringOutage).MaxAge, "the browser drops its cookie all the same")
}
