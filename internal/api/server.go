// Package api is the worker's HTTP interface. Its handlers parse a request, call package
// service with the caller's principal, and write the response.
package api

import (
	"bytes"
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/auth/token"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/job/trail"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/service"
)

// Server holds what the routes need.
type Server struct {
	*service.Service
	Scheduler *schedule.Scheduler
	// Signer returns the current signer of links.
	Signer func() links.Signer
	// Stopping is closed when the worker shuts down, which ends long polls and event streams.
	Stopping <-chan struct{}
	Metrics  http.Handler
	Version  string
	Slots    *Slots
	// Tokens verifies the tokens of users.
	Tokens *token.Verifier
	// Audit records events, and Trail finds them.
	Audit *trail.Recorder
	Trail *trail.Trail

	authenticator *auth.Authenticator
}

// route is one operation, with what its OpenAPI description needs.
type route struct {
	// pattern is a method and a path, as http.ServeMux takes them.
	pattern string
	summary string
	access  auth.Access
	handle  func(*call) error
	// kind is the kind of job that the route is for, if any.
	kind store.Kind

	query, headers []parameter
	// request and response are the types of the JSON bodies. A route with no response type
	// responds with a file, or with nothing.
	request, response reflect.Type
	// upload is true when the request's body is a file.
	upload bool
	// status is the status of a successful response. Zero means 200.
	status int
}

// parameter is a query parameter. Its type is in parameterSchema.
type parameter struct{ name, description string }

// Handler returns the handler of all routes. Its http.Server should have [ConnState] as a hook.
func (s *Server) Handler() http.Handler {
	s.authenticator = auth.New(s.Config, s.Store.Sessions, s.Tokens)
	routes := slices.Concat(s.exportRoutes(), s.importRoutes(), s.datasetRoutes(), s.rowRoutes(), s.layoutRoutes(),
		s.scheduleRoutes(), s.userRoutes(), s.sessionRoutes(), s.infoRoutes(), []route{s.overviewRoute(), s.auditRoute(), embedRoute()})
	routes = append(routes, s.openAPIRoute(routes))
	trustedProxies := s.Config.Audit.ProxyRanges()
	mux := http.NewServeMux()
	for _, r := range append(routes, consoleRoutes()...) {
		mux.HandleFunc(r.pattern, s.handlerFunc(func(c *call) (err error) {
			nameSpan(c.Request.Request)
			c.Access = r.access
			c.kind = r.kind
			if c.Caller, err = s.authenticator.Authenticate(c.Request); err != nil {
				return err
			}
			s.noteToken(c)
			if err := s.limitRate(c); err != nil {
				return err
			}
			c.setActor(trustedProxies)
			s.gateLargePlans(c)
			defer c.releaseAll()
			return r.handle(c)
		}))
	}
	mux.HandleFunc("/", s.handlerFunc(func(c *call) error { return noRoute(mux, c) }))
	return withStallTimeout(withCORS(s.Config.HTTP.Origins, mux), time.Duration(s.Config.HTTP.StallTimeout))
}

// handlerFunc sets the headers of every response, and turns a handler's error into a [Problem].
func (s *Server) handlerFunc(handle func(*call) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		c := &call{Request: auth.Request{Request: r, Signer: s.Signer()}, w: w}
		if err := handle(c); err != nil {
			s.replyError(c, err)
		}
	}
}

// codeWrongMethod is an error code that only the HTTP API has.
const codeWrongMethod spec.Code = "method_not_allowed"

// noRoute returns the error for a request that matches no route: a 405 if another method
// would match, and otherwise a 404.
func noRoute(mux *http.ServeMux, c *call) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := mux.Handler(&http.Request{Method: method, URL: c.URL}); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		return spec.Errorf(spec.CodeNotFound, "there is no such route").WithHint("/openapi.json lists them")
	}
	c.w.Header().Set("Allow", strings.Join(allowed, ", "))
	return spec.Errorf(codeWrongMethod, "this route does not take %s", c.Method).WithHint("use " + strings.Join(allowed, " or "))
}

// replyNoContent responds with a 204, unless the operation that it reports on failed with err.
func replyNoContent(c *call, err error) error {
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// reply responds with a JSON body.
func reply[T any](c *call, status int, body T) error {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(body); err != nil {
		return err
	}
	if c.w.Header().Get("Content-Type") == "" {
		c.w.Header().Set("Content-Type", "application/json")
	}
	c.w.Header().Set("Content-Length", strconv.Itoa(data.Len()))
	c.w.WriteHeader(status)
	_, _ = c.w.Write(data.Bytes()) // A write fails only if the client has disconnected.
	return nil
}
