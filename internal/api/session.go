package api

import (
	"crypto/hmac"
	"crypto/rand"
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
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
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
		{pattern: "DELETE /v1/session", summary: "End a browser's session", who: leaving, handle: s.signOut, status: http.StatusNoContent},
	}
}

func (s *Server) showCaller(c *call) error {
	channels := c.key.Channels
	imports := c.key.Imports
	if c.key.Admin {
		channels, imports = s.Config.ChannelNames(), config.Names(s.Config.Imports)
	}
	return reply(c, http.StatusOK, Caller{
		Name: c.key.ID, Admin: c.key.Admin, Channels: append([]string{}, channels...), Imports: append([]string{}, imports...), Version: s.Version,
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
	setSession(c, newSession(c.signer, s.Config.Key(c.key.ID), time.Now().Add(sessionTTL)), int(sessionTTL.Seconds()))
	return s.showCaller(c)
}

// signOut has the browser drop its cookie even if Redis cannot be told.
func (s *Server) signOut(c *call) error {
	setSession(c, "", -1)
	if c.session != "" {
		// The hour is for a worker whose clock is behind.
		if err := s.Store.Sessions.End(c.Context(), c.session, sessionTTL+time.Hour); err != nil {
			return err
		}
	}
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

// newSession returns a cookie's value: a stamp, its key's name and a signature. The stamp
// is the expiry and a nonce, so that each sign-in can be ended by itself.
func newSession(signer links.Signer, key *config.Key, expiry time.Time) string {
	return signSession(signer.Keys[0], key, fmt.Sprintf("%d-%s", expiry.Unix(), rand.Text()))
}

// signSession signs the token too: the secret of links is not enough to make a session,
// and a new token ends those of the old one.
func signSession(secret []byte, key *config.Key, stamp string) string {
	mac := hmac.New(sha256.New, secret)
	encode := base64.RawURLEncoding.EncodeToString
	fmt.Fprintf(mac, "outflow session\n%s\n%q\n%s", stamp, key.Name, key.Token)
	return fmt.Sprintf("%s.%s.%s", stamp, encode([]byte(key.Name)), encode(mac.Sum(nil)))
}

// sessionKey returns the key that a cookie's value stands for.
func sessionKey(cfg *config.Config, signer links.Signer, value string) (*config.Key, error) {
	// Whatever does not decode fails the comparison.
	stamp, rest, _ := strings.Cut(value, ".")
	expires, _, _ := strings.Cut(stamp, "-")
	encoded, _, _ := strings.Cut(rest, ".")
	expiry, _ := strconv.ParseInt(expires, 10, 64)
	name, _ := base64.RawURLEncoding.DecodeString(encoded)
	key := cfg.Key(string(name))
	valid := key != nil && slices.ContainsFunc(signer.Keys, func(secret []byte) bool {
		return hmac.Equal([]byte(value), []byte(signSession(secret, key, stamp)))
	})
	if !valid || time.Now().Unix() >= expiry {
		return nil, sessionEnded()
	}
	return key, nil
}

// sessionID names a session in Redis, without giving its cookie to whoever reads there.
func sessionID(value string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(value))) }

func sessionEnded() error {
	return spec.Errorf(spec.CodeUnauthorized, "the session has ended").WithHint("sign in again")
}
