package api

import (
	"context"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/tasks/record"
)

// maxWait caps the wait parameter.
const maxWait = 5 * time.Minute

// jobRoutes returns the routes that every kind of job has, and the kind's own routes.
func (s *Server) jobRoutes(kind store.Kind, own []route) []route {
	noun := string(kind)
	all := "/v1/" + noun + "s"
	one := all + "/{id}"
	job := reflect.TypeFor[record.PendingExport]()
	routes := slices.Concat(own, []route{
		{
			pattern: "GET " + all, summary: "List " + noun + "s, newest first", handle: s.listJobs, response: reflect.TypeFor[record.Page](),
			query: listParameters(),
		},
		{
			pattern: "GET " + one, summary: "Read an " + noun, access: auth.AllowLink, handle: s.getJob, response: job,
			query: []parameter{{"wait", "Hold the response until the job ends, for at most this long, such as 30s."}},
		},
		{pattern: "GET " + one + "/events", summary: "Follow an " + noun + " as server-sent events", access: auth.AllowLink, handle: s.streamEvents},
		{pattern: "POST " + one + "/cancel", summary: "Cancel an " + noun, handle: s.cancelJob, response: job},
		{
			pattern: "POST " + one + "/notify", summary: "Send an ended " + noun + "'s notifications again", handle: s.resendNotifications,
			response: job, status: http.StatusAccepted,
			query: []parameter{
				{"channel", "Send only to this one of its channels."},
				{"undelivered", "With true, send only what has failed or is still pending."},
			},
		},
		{pattern: "DELETE " + one, summary: "Cancel an " + noun + ", and remove it with its files", handle: s.deleteJob, status: http.StatusNoContent},
	})
	for i := range routes {
		routes[i].kind = kind
	}
	return routes
}

// jobRef names the job in the request's path.
func (c *call) jobRef() service.JobRef { return service.JobRef{Kind: c.kind, ID: c.PathValue("id")} }

// readJob returns the job in the request's path, for a principal or for the holder of a link
// with this purpose. The links in the response expire no later than the link that was used.
func (s *Server) readJob(c *call, purpose links.Purpose) (*store.Record, error) {
	if c.Principal != nil {
		return s.Get(c.Context(), c.Principal, c.jobRef())
	}
	job, err := s.GetAnyOwner(c.Context(), c.jobRef())
	if err != nil {
		return nil, err
	}
	// The signature is the whole credential, so any page that holds it may read the response.
	c.w.Header().Set("Access-Control-Allow-Origin", "*")
	c.Signer.NotAfter, err = s.authenticator.VerifyLink(c.Request, job.Owner, job.LinkSubject(), purpose)
	return job, err
}

// replyAccepted responds with a job that has work ahead, and with where to follow it.
func replyAccepted(c *call, job *store.Record) error {
	c.w.Header().Set("Location", c.Signer.BaseURL+job.LinkSubject().Path())
	return reply(c, http.StatusAccepted, job.PublicWithLinks(c.Signer))
}

func (s *Server) getJob(c *call) error {
	wait, err := c.durationParam("wait")
	if err != nil {
		return err
	}
	job, err := s.readJob(c, links.Status)
	if err != nil {
		return err
	}
	if wait > 0 && !job.Status.Ended() {
		ctx, cancel := s.waitContext(c, min(wait, maxWait))
		defer cancel()
		if _, err := s.Store.Watch(ctx, job.ID, time.Second, func(*store.Record) error { return nil }); err != nil && ctx.Err() == nil {
			return err
		}
		if job, err = s.readJob(c, links.Status); err != nil {
			return err
		}
	}
	return reply(c, http.StatusOK, job.PublicWithLinks(c.Signer))
}

// waitContext returns a context that ends with the request, after the timeout, or when the
// server stops.
func (s *Server) waitContext(c *call, timeout time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(c.Context(), timeout)
	go func() {
		select {
		case <-s.Stopping:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

func (s *Server) cancelJob(c *call) error {
	job, err := s.Cancel(c.Context(), c.Principal, c.jobRef())
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, job.PublicWithLinks(c.Signer))
}

func (s *Server) resendNotifications(c *call) error {
	undelivered, err := c.booleanParam("undelivered")
	if err != nil {
		return err
	}
	job, err := s.Resend(c.Context(), c.Principal, c.jobRef(), store.ResendFilter{Channel: c.URL.Query().Get("channel"), Undelivered: undelivered})
	if err != nil {
		return err
	}
	return replyAccepted(c, job)
}

func (s *Server) deleteJob(c *call) error {
	return replyNoContent(c, s.Delete(c.Context(), c.Principal, c.jobRef()))
}
