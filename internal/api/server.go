// Package api is the worker's HTTP interface.
package api

import (
	"bytes"
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/service"
)

// Server holds what the routes need.
type Server struct {
	*service.Service
	Scheduler *schedule.Scheduler
	// Signer returns the current signer of links.
	Signer func() links.Signer
	// Stopping is closed when requests that only wait should end.
	Stopping <-chan struct{}
	Metrics  http.Handler
	Version  string

	// readers holds a token for each request that is reading rows.
	readers chan struct{}
}

// audience is who may call a route.
type audience int

const (
	anyKey audience = iota
	// keyOrLink also takes a signed link, for the export in the path.
	keyOrLink
	// leaving also takes a session that was signed out, and so needs no Redis to let it in.
	leaving
	admins
	anyone
)

// route is one operation, with what its OpenAPI description needs.
type route struct {
	// pattern is a method and a path, as http.ServeMux takes them.
	pattern string
	summary string
	who     audience
	handle  func(*call) error

	query []parameter
	// takes and gives are the JSON bodies; one that gives nil answers with a file.
	takes, gives reflect.Type
	// status is that of success; 200 when 0.
	status int
}

type parameter struct{ name, meaning string }

// Handler returns the handler of all routes.
func (s *Server) Handler() http.Handler {
	s.readers = make(chan struct{}, MostReaders)
	routes := slices.Concat(s.exportRoutes(), s.importRoutes(), s.datasetRoutes(), s.rowRoutes(), s.layoutRoutes(), s.scheduleRoutes(),
		s.sessionRoutes(), s.serviceRoutes(), []route{s.specRoute(), s.overviewRoute()})
	routes = append(routes, s.openAPIRoute(routes))
	mux := http.NewServeMux()
	guard := newGuard(s)
	for _, r := range append(routes, pageRoutes()...) {
		mux.HandleFunc(r.pattern, s.serve(func(c *call) error {
			if err := guard.admit(c, r.who); err != nil {
				return err
			}
			if r.who == admins && !c.key.Admin {
				return spec.Errorf(spec.CodeForbidden, "only an admin may use this route")
			}
			return r.handle(c)
		}))
	}
	mux.HandleFunc("/", s.serve(func(c *call) error { return noRoute(mux, c) }))
	return mux
}

func (s *Server) serve(handle func(*call) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		c := &call{Request: r, w: w, signer: s.Signer()}
		if err := handle(c); err != nil {
			s.refuse(c, err)
		}
	}
}

// codeWrongMethod is a fault that only HTTP has.
const codeWrongMethod spec.Code = "method_not_allowed"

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

// reply answers with a JSON body.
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
	c.w.WriteHeader(status)
	_, _ = c.w.Write(data.Bytes()) // The caller has gone, and cannot be told.
	return nil
}
