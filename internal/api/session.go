package api

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/links"
)

const (
	sessionCookie = "outflow_session"
	// sessionHeader must come with the cookie. No other origin can add a header of its
	// own, since the worker answers no preflight request.
	sessionHeader = "Outflow-Session"
	sessionTTL    = 12 * time.Hour
)

// Caller is the key that made a request.
type Caller struct {
	// Name is empty on a worker with no keys.
	Name  string `json:"name"`
	Admin bool   `json:"admin"`
	// Channels are those that its specs may notify.
	Channels []string `json:"channels" nullable:"false"`
	// Imports are the targets that it may load files into.
	Imports []string `json:"imports" nullable:"false"`
	// Version is the worker's.
	Version string `json:"version"`
}

func (s *Server) sessionRoutes() []route {
	caller := reflect.TypeFor[Caller]()
	return []route{
		{pattern: "GET /v1/session", summary: "See which key is calling", handle: s.showCaller, gives: caller},
		{pattern: "POST /v1/session", summary: "Trade a token for a browser's cookie", handle: s.signIn, gives: caller},
		{pattern: "DELETE /v1/session", summary: "Have a browser drop its cookie", handle: signOut, status: http.StatusNoContent},
	}
}

func (s *Server) showCaller(c *call) error {
	channels, imports := c.key.Channels, c.key.Imports
	if c.key.Admin {
		channels, imports = s.Config.ChannelNames(), config.Names(s.Config.Imports)
	}
	return reply(c, http.StatusOK, Caller{
		Name: c.key.Name, Admin: c.key.Admin, Channels: append([]string{}, channels...), Imports: append([]string{}, imports...), Version: s.Version,
	})
}

func (s *Server) signIn(c *call) error {
	if len(s.Config.Keys) == 0 {
		return s.showCaller(c)
	}
	// A cookie that could renew itself would never expire.
	if c.Header.Get("Authorization") == "" {
		return noToken()
	}
	setSession(c, newSession(c.signer, c.key, time.Now().Add(sessionTTL)), int(sessionTTL.Seconds()))
	return s.showCaller(c)
}

func signOut(c *call) error {
	setSession(c, "", -1)
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}

// setSession names no path, so the browser keeps the cookie to the /v1 that it called,
// under whatever prefix a proxy has.
func setSession(c *call, value string, seconds int) {
	http.SetCookie(c.w, &http.Cookie{
		Name: sessionCookie, Value: value, MaxAge: seconds, HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: strings.HasPrefix(c.Header.Get("Origin"), "https://"),
	})
}

// newSession returns a cookie's value: its expiry, its key's name and a signature.
func newSession(signer links.Signer, key *config.Key, expiry time.Time) string {
	return signSession(signer.Keys[0], key, expiry.Unix())
}

// signSession signs the token too: the secret of links is not enough to make a session,
// and a new token ends those of the old one.
func signSession(secret []byte, key *config.Key, expiry int64) string {
	mac, encode := hmac.New(sha256.New, secret), base64.RawURLEncoding.EncodeToString
	fmt.Fprintf(mac, "outflow session\n%d\n%q\n%s", expiry, key.Name, key.Token)
	return fmt.Sprintf("%d.%s.%s", expiry, encode([]byte(key.Name)), encode(mac.Sum(nil)))
}

// sessionKey returns the key that a cookie's value stands for.
func sessionKey(cfg *config.Config, signer links.Signer, value string) (*config.Key, error) {
	// Whatever does not decode fails the comparison.
	expires, rest, _ := strings.Cut(value, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	expiry, _ := strconv.ParseInt(expires, 10, 64)
	name, _ := base64.RawURLEncoding.DecodeString(encoded)
	key := cfg.Key(string(name))
	valid := key != nil && slices.ContainsFunc(signer.Keys, func(secret []byte) bool {
		return hmac.Equal([]byte(value), []byte(signSession(secret, key, expiry)))
	})
	if !valid || time.Now().Unix() >= expiry {
		return nil, spec.Errorf(spec.CodeUnauthorized, "the session has ended").WithHint("sign in again")
	}
	return key, nil
}
