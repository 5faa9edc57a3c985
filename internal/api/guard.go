package api

import (
	"crypto/sha256"
	"net/http"
	"net/url"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
)

// guard finds out who is calling.
type guard struct {
	// keys are found by the hash of their token, so a lookup's time says nothing of it.
	keys map[[sha256.Size]byte]*config.Key
	// publicHost is the host of http.public_url, if that is set.
	publicHost string
	config     *config.Config
	store      *store.Store
	origins    *http.CrossOriginProtection
}

func newGuard(s *Server) guard {
	g := guard{keys: map[[sha256.Size]byte]*config.Key{}, config: s.Config, store: s.Store, origins: http.NewCrossOriginProtection()}
	for i, key := range s.Config.Keys {
		g.keys[sha256.Sum256([]byte(key.Token))] = &s.Config.Keys[i]
	}
	if public, err := url.Parse(s.Config.HTTP.PublicURL); err == nil {
		g.publicHost = public.Host
		// A proxy may pass on another Host. With no public URL there is nothing to add.
		_ = g.origins.AddTrustedOrigin(public.Scheme + "://" + public.Host)
	}
	return g
}

// admit sets the call's key, or refuses the call. A link is checked later, with
// the export that it is for.
func (g guard) admit(c *call, who audience) error {
	if len(g.keys) == 0 {
		if err := g.checkLocal(c.Request); err != nil {
			return err
		}
	}
	switch {
	case who == anyone, who == keyOrLink && links.Signed(c.URL.Query()):
		return nil
	case len(g.keys) == 0:
		c.key = auth.System()
		return nil
	}
	if cookie, err := c.Cookie(sessionCookie); err == nil && c.Header.Get("Authorization") == "" {
		return g.admitSession(c, who, cookie.Value)
	}
	scheme, token, _ := strings.Cut(c.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return noToken()
	}
	key := g.keys[sha256.Sum256([]byte(strings.TrimSpace(token)))]
	if key == nil {
		return spec.Errorf(spec.CodeUnauthorized, "no key has this token").WithHint("use a token from `keys` in the config")
	}
	c.key = auth.Lookup(g.config, key.Name)
	return nil
}

func noToken() error {
	return spec.Errorf(spec.CodeUnauthorized, "the request has no token").WithHint("send the header Authorization: Bearer TOKEN")
}

// admitSession takes a browser's cookie, but only from the worker's own pages. Even a
// GET must prove that, since how long it takes can tell another site what rows exist.
func (g guard) admitSession(c *call, who audience, cookie string) (err error) {
	if c.Header.Get(sessionHeader) == "" || g.origins.Check(c.Request) != nil {
		return spec.Errorf(spec.CodeForbidden, "the session's cookie counts only in requests from the console").
			WithHint("send the header Authorization: Bearer TOKEN")
	}
	key, err := sessionKey(g.config, c.signer, cookie)
	if err != nil {
		return err
	}
	c.key = auth.Lookup(g.config, key.Name)
	c.session = sessionID(cookie)
	if who == leaving {
		return nil
	}
	// While Redis is away no session counts, since any of them may have been signed out.
	ended, err := g.store.Sessions.HasEnded(c.Context(), c.session)
	if ended {
		return sessionEnded()
	}
	return err
}

// checkLocal keeps other web sites from using a worker with no keys through a
// browser on this machine, whether directly or by pointing their name at it.
func (g guard) checkLocal(r *http.Request) error {
	host := (&url.URL{Host: r.Host}).Hostname()
	origin := r.Header.Get("Origin")
	ownHost := config.IsLoopback(host) || g.publicHost != "" && r.Host == g.publicHost
	ownOrigin := origin == "" || origin == "http://"+r.Host || origin == "https://"+r.Host
	if ownHost && ownOrigin {
		return nil
	}
	return spec.Errorf(spec.CodeForbidden, "a worker with no keys refuses a foreign Host or Origin").WithHint("add `keys` to the config")
}
