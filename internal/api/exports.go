package api

import (
	"context"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/tasks/record"
)

// longestWait caps ?wait=.
const longestWait = 5 * time.Minute

func (s *Server) exportRoutes() []route {
	export := reflect.TypeFor[record.PendingExport]()
	return []route{
		{
			pattern: "POST /v1/exports", summary: "Submit an export", who: anyKey, handle: s.submit,
			takes: reflect.TypeFor[spec.Spec](), gives: export, status: http.StatusAccepted,
		},
		{
			pattern: "GET /v1/exports", summary: "List exports, newest first", who: anyKey, handle: s.list, gives: reflect.TypeFor[record.Page](),
			query: pageParameters(),
		},
		{
			pattern: "GET /v1/exports/{id}", summary: "Read an export", who: keyOrLink, handle: s.status, gives: export,
			query: waitParameter(),
		},
		{pattern: "GET /v1/exports/{id}/download", summary: "Download an export's file", who: keyOrLink, handle: s.download},
		{pattern: "GET /v1/exports/{id}/events", summary: "Follow an export as server-sent events", who: keyOrLink, handle: s.events},
		{pattern: "POST /v1/exports/{id}/cancel", summary: "Cancel an export", handle: s.cancel, gives: export},
		{pattern: "POST /v1/exports/{id}/retry", summary: "Submit an ended export again", handle: s.retry, gives: export, status: http.StatusAccepted},
		s.notifyRoute("export"),
		{pattern: "DELETE /v1/exports/{id}", summary: "Cancel an export, and remove it with its file", handle: s.delete, status: http.StatusNoContent},
	}
}

func pageParameters() []parameter {
	return []parameter{{"limit", "The size of the page: 50 by default, 1,000 at most."}, {"cursor", "The previous page's next_cursor."}}
}

func waitParameter() []parameter {
	return []parameter{{"wait", "Hold the answer until it ends, for at most so long, such as 30s."}}
}

// onImports reports whether a route that exports and imports share is called for imports.
func (c *call) onImports() bool { return strings.Contains(c.Pattern, " /v1/imports") }

func (s *Server) submit(c *call) error {
	asked, err := s.spec(c)
	if err != nil {
		return err
	}
	r, err := s.Submit(c.Context(), c.key, asked)
	if err != nil {
		return err
	}
	return accepted(c, r)
}

func accepted(c *call, r *store.Record) error {
	c.w.Header().Set("Location", c.signer.BaseURL+r.LinkSubject().Path())
	return reply(c, http.StatusAccepted, r.PublicWithLinks(c.signer))
}

func (s *Server) list(c *call) (err error) {
	query := store.ListQuery{Cursor: c.URL.Query().Get("cursor")}
	if c.onImports() {
		query.Kind = store.KindImport
	}
	if query.Limit, err = c.count("limit"); err != nil {
		return err
	}
	if !c.key.Admin {
		query.Owner = c.key.ID
	}
	records, next, err := s.Store.List(c.Context(), query)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, store.PublicPage(records, next, c.signer))
}

func (s *Server) status(c *call) error {
	wait, err := c.duration("wait")
	if err != nil {
		return err
	}
	r, err := s.export(c, links.Status)
	if err != nil {
		return err
	}
	if wait > 0 && !r.Status.Ended() {
		ctx, cancel := s.waiting(c, min(wait, longestWait))
		defer cancel()
		if _, err := s.Store.Watch(ctx, r.ID, time.Second, func(*store.Record) error { return nil }); err != nil && ctx.Err() == nil {
			return err
		}
		if r, err = s.export(c, links.Status); err != nil {
			return err
		}
	}
	return reply(c, http.StatusOK, r.PublicWithLinks(c.signer))
}

func (s *Server) cancel(c *call) error {
	r, err := s.export(c, links.Status)
	if err != nil {
		return err
	}
	if r, err = s.Store.Cancel(c.Context(), r.ID); err != nil {
		return err
	}
	return reply(c, http.StatusOK, r.PublicWithLinks(c.signer))
}

func (s *Server) retry(c *call) error {
	r, err := s.export(c, links.Status)
	if err != nil {
		return err
	}
	if r, err = s.Retry(c.Context(), c.key, r); err != nil {
		return err
	}
	return accepted(c, r)
}

func (s *Server) delete(c *call) error {
	r, err := s.export(c, links.Status)
	if err != nil {
		return err
	}
	if err := s.Store.Delete(c.Context(), r.ID); err != nil {
		return err
	}
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}

// waiting returns a context that ends with the call, after a time, or when the
// server stops.
func (s *Server) waiting(c *call, most time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(c.Context(), most)
	go func() {
		select {
		case <-s.Stopping:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// export returns the export or import in the call's path, if the caller may see it. Another
// key's is not found. A link is good for one purpose, and gives no longer link.
func (s *Server) export(c *call, purpose links.Purpose) (*store.Record, error) {
	id := c.PathValue("id")
	r, err := s.Store.Get(c.Context(), id)
	if err == nil && (c.onImports() != (r.ImportState != nil) || c.key != nil && !service.Sees(c.key, r)) {
		r, err = nil, store.NotFound(id)
	}
	if store.IsNotFound(err) && c.onImports() {
		err = store.KindNotFound("import", id)
	}
	if err != nil || c.key != nil {
		return r, err
	}
	if auth.Lookup(s.Config, r.Owner) == nil {
		return nil, links.Void()
	}
	// The signature is the whole credential, so any page that holds it may read.
	c.w.Header().Set("Access-Control-Allow-Origin", "*")
	c.signer.NotAfter, err = c.signer.Verify(r.LinkSubject(), purpose, c.URL.Query())
	return r, err
}
