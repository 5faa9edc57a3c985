package api

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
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

func TestASessionEndsWithItsTimeItsKeyOrItsSecret(t *testing.T) {
	t.Parallel()
	keys := func(keys ...config.Key) *config.Config { return &config.Config{Keys: keys} }
	secrets := func(secrets ...string) links.Signer { return links.New("", time.Hour, secrets) }
	key, admin := config.Key{Name: "zoë.b", Token: "first"}, config.Key{Name: "ops", Token: "second", Admin: true}
	cfg, signer, soon := keys(admin, key), secrets("old"), time.Now().Add(time.Hour)
	session := newSession(signer, &key, soon)

	found, err := sessionKey(cfg, secrets("new", "old"), session)
	require.NoError(t, err)
	assert.Equal(t, key, *found)

	parts := strings.Split(session, ".")
	for name, ended := range map[string]struct {
		cfg     *config.Config
		signer  links.Signer
		session string
	}{
		"expired":            {cfg, signer, newSession(signer, &key, time.Now())},
		"key removed":        {keys(admin), signer, session},
		"token changed":      {keys(config.Key{Name: key.Name, Token: "third"}), signer, session},
		"secret removed":     {cfg, secrets("new"), session},
		"expiry edited":      {cfg, signer, "9" + session},
		"nonce edited":       {cfg, signer, parts[0] + "A." + parts[1] + "." + parts[2]},
		"name edited":        {cfg, signer, parts[0] + ".b3Bz." + parts[2]},
		"made with no token": {cfg, signer, newSession(signer, &config.Key{Name: "ops"}, soon)},
		"empty":              {cfg, signer, ""},
	} {
		_, err := sessionKey(ended.cfg, ended.signer, ended.session)
		assert.ErrorContains(t, err, "the session has ended", name)
	}
}

func TestSigningOutEndsOneSessionOnEveryWorker(t *testing.T) {
	t.Parallel()
	queue := testenv.Redis(t)
	// A call has the cookie if one is given, and else the token.
	worker := func() func(method, cookie string) *httptest.ResponseRecorder {
		handler := (&Server{
			Service: &service.Service{Config: &config.Config{Keys: []config.Key{{Name: "ops", Token: "second"}}}, Store: store.New(queue.Client), Log: slog.New(slog.DiscardHandler)},
			Signer:  func() links.Signer { return links.New("", time.Hour, []string{"old"}) },
		}).Handler()
		return func(method, cookie string) *httptest.ResponseRecorder {
			request, answer := httptest.NewRequestWithContext(t.Context(), method, "/v1/session", nil), httptest.NewRecorder()
			request.Header = http.Header{"Cookie": {sessionCookie + "=" + cookie}, sessionHeader: {"1"}}
			if cookie == "" {
				request.Header = http.Header{"Authorization": {"Bearer second"}}
			}
			handler.ServeHTTP(answer, request)
			return answer
		}
	}
	cookieOf := func(answer *httptest.ResponseRecorder) *http.Cookie {
		cookie, err := http.ParseSetCookie(answer.Header().Get("Set-Cookie"))
		require.NoError(t, err)
		return cookie
	}
	one, other := worker(), worker()
	mine, theirs := cookieOf(one("POST", "")).Value, cookieOf(one("POST", "")).Value

	assert.Equal(t, http.StatusOK, other("GET", mine).Code)
	assert.Equal(t, http.StatusNoContent, one("DELETE", mine).Code)
	assert.Equal(t, http.StatusUnauthorized, other("GET", mine).Code)
	assert.Equal(t, http.StatusNoContent, other("DELETE", mine).Code, "signing out twice does no harm")
	assert.Greater(t, queue.Client.TTL(t.Context(), "outflow:ended-session:"+sessionID(mine)).Val(), sessionTTL)
	assert.Equal(t, http.StatusOK, other("GET", theirs).Code, "another session of the key goes on")

	queue.Kill()
	assert.Equal(t, http.StatusServiceUnavailable, other("GET", mine).Code)
	assert.Equal(t, http.StatusOK, other("GET", "").Code, "a token needs no Redis")
	unheard := one("DELETE", theirs)
	assert.Equal(t, http.StatusServiceUnavailable, unheard.Code)
	assert.Negative(t, cookieOf(unheard).MaxAge, "the browser drops its cookie all the same")
}
