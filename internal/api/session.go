package api

import (
	"cmp"
	"net/http"
	"reflect"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/tasks/record"
)

// Caller describes the principal that made a request.
type Caller struct {
	// Name is that of the API key or the user. It is empty on a worker with no credentials.
	Name  string `json:"name"`
	Admin bool   `json:"admin"`
	// Principal is what the caller's jobs record as their owner.
	Principal record.Principal `json:"principal"`
	Roles     []string         `json:"roles" nullable:"false"`
	// Layouts are the layouts that a user may use. An API key may use all of them.
	Layouts []string `json:"layouts,omitempty"`
	// Schedules is true if the caller may have schedules.
	Schedules bool `json:"schedules"`
	// Scoped is true if the caller has context values that it may not set. The values themselves stay hidden.
	Scoped bool `json:"scoped,omitempty"`
	// Channels are the channels that the caller may notify.
	Channels []string `json:"channels" nullable:"false"`
	// Imports are the targets that the caller may import into.
	Imports []string `json:"imports" nullable:"false"`
	// Version is the worker's version.
	Version string `json:"version"`
}

func (s *Server) sessionRoutes() []route {
	caller := reflect.TypeFor[Caller]()
	return []route{
		{pattern: "GET /v1/session", summary: "See who is calling, and what they may do", handle: s.getCaller, response: caller},
		{pattern: "POST /v1/session", summary: "Exchange a token for a session cookie", handle: s.signIn, response: caller},
		{pattern: "DELETE /v1/session", summary: "End a browser's session", access: auth.AllowSignedOut, handle: s.signOut, status: http.StatusNoContent},
	}
}

func (s *Server) getCaller(c *call) error {
	channels := c.Principal.Channels
	imports := c.Principal.Imports
	if c.Principal.Admin {
		channels = s.Config.ChannelNames()
		imports = config.Names(s.Config.Imports)
	}
	scoped := false
	for name := range c.Principal.Context {
		scoped = scoped || !c.Principal.MaySetContext(name)
	}
	identity := owner.Parse(c.Principal.ID)
	return reply(c, http.StatusOK, Caller{
		Name: cmp.Or(identity.User, identity.Key), Admin: c.Principal.Admin, Principal: identity, Roles: append([]string{}, c.Principal.Roles...),
		Layouts: c.Principal.Layouts, Schedules: c.Principal.CheckSchedules() == nil, Scoped: scoped,
		Channels: append([]string{}, channels...), Imports: append([]string{}, imports...), Version: s.Version,
	})
}

func (s *Server) signIn(c *call) error {
	if err := s.authenticator.SignIn(c.w, c.Request, c.Caller); err != nil {
		return err
	}
	return s.getCaller(c)
}

func (s *Server) signOut(c *call) error {
	return replyNoContent(c, s.authenticator.SignOut(c.w, c.Request, c.Caller))
}
