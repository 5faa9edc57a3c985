package api

import (
	"net/http"
	"reflect"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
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
		{pattern: "GET /v1/session", summary: "See which key is calling", handle: s.showCaller, response: caller},
		{pattern: "POST /v1/session", summary: "Trade a token for a browser's cookie", handle: s.signIn, response: caller},
		{pattern: "DELETE /v1/session", summary: "End a browser's session", access: auth.AllowSignedOut, handle: s.signOut, status: http.StatusNoContent},
	}
}

func (s *Server) showCaller(c *call) error {
	channels := c.Principal.Channels
	imports := c.Principal.Imports
	if c.Principal.Admin {
		channels, imports = s.Config.ChannelNames(), config.Names(s.Config.Imports)
	}
	return reply(c, http.StatusOK, Caller{
		Name: c.Principal.ID, Admin: c.Principal.Admin, Channels: append([]string{}, channels...), Imports: append([]string{}, imports...), Version: s.Version,
	})
}

func (s *Server) signIn(c *call) error {
	if err := s.authenticator.SignIn(c.w, c.Request, c.Caller); err != nil {
		return err
	}
	return s.showCaller(c)
}

func (s *Server) signOut(c *call) error {
	return replyNoContent(c, s.authenticator.SignOut(c.w, c.Request, c.Caller))
}
