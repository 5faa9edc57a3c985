// Package tasks is the producer's side of Outflow: it enqueues exports to Redis,
// and follows and downloads them. It links neither a database driver nor a cloud SDK.
//
// A producer on Redis is trusted: it sees every export, and may set a spec's path
// and context. The errors of a Client's methods are *spec.Error, unless they are the
// context's or a writer's own.
package tasks

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// Any asynq client can enqueue an export as a task of this type, on this queue,
// with the payload {"spec": {...}}. The task's id becomes the export's.
const (
	TypeExport = store.TaskType
	Queue      = store.Queue
)

// PendingExport is one export at one moment.
type PendingExport = record.PendingExport

// Options say where a Client finds Outflow.
type Options struct {
	// RedisURL defaults to REDIS_URL, then to redis://127.0.0.1:6379. Its query can name
	// a Sentinel's master_name, and for TLS a ca_file, a cert_file and a key_file.
	RedisURL string
	// Redis, if set, is used in place of RedisURL, and stays the caller's to close.
	Redis redis.UniversalClient
	// HTTPClient downloads files. It defaults to http.DefaultClient.
	HTTPClient *http.Client
}

// Client is safe for concurrent use.
type Client struct {
	store *store.Store
	http  *http.Client
	// own is the Redis client, if the Client made it.
	own *redis.Client
}

// NewClient returns a client, which connects when it is first used.
func NewClient(o Options) (*Client, error) {
	c := &Client{http: cmp.Or(o.HTTPClient, http.DefaultClient)}
	if o.Redis == nil {
		var err error
		if c.own, err = store.Connect(store.URLOrDefault(o.RedisURL)); err != nil {
			return nil, err
		}
		o.Redis = c.own
	}
	c.store = store.New(o.Redis)
	return c, nil
}

// Close releases the client's connections.
func (c *Client) Close() error {
	c.store.Close()
	if c.own == nil {
		return nil
	}
	return c.own.Close()
}

// Enqueue submits an export and returns at once. Only a worker knows the datasets,
// so a spec that does not fit them is accepted here, and then fails, once.
func (c *Client) Enqueue(ctx context.Context, s spec.Spec) (*PendingExport, error) {
	resolved, err := layout.NewRegistry(c.store).Resolve(ctx, s, true)
	if err != nil {
		return nil, err
	}
	return c.create(ctx, store.Submission{Spec: resolved})
}

// Retry submits an ended export again, with the same periods, and returns the new one.
func (c *Client) Retry(ctx context.Context, id string) (*PendingExport, error) {
	r, err := c.store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if r.ImportState != nil {
		return nil, spec.Errorf(spec.CodeConflict, "%s is an import, whose file only a worker has", id).WithHint("POST /v1/imports/" + id + "/retry")
	}
	again, err := c.store.RetrySubmission(ctx, r)
	if err != nil {
		return nil, err
	}
	return c.create(ctx, again)
}

// Cancel ends a pending or running export for good, and stops its query.
func (c *Client) Cancel(ctx context.Context, id string) (*PendingExport, error) {
	r, err := c.store.Cancel(ctx, id)
	return c.linked(ctx, r, err)
}

// Delete cancels an export if need be, and voids its links. A worker then removes its
// file, but not the copy at its path.
func (c *Client) Delete(ctx context.Context, id string) error { return c.store.Delete(ctx, id) }

func (c *Client) create(ctx context.Context, sub store.Submission) (*PendingExport, error) {
	r, err := c.store.Create(ctx, sub)
	if err != nil {
		return nil, err
	}
	// The export is accepted, so it is reported even if its links cannot be signed.
	signer, _ := c.store.Links.Signer(ctx)
	return new(r.PublicWithLinks(signer)), nil
}

// Get returns an export as it stands. Like Wait, Cancel and Delete, it takes the id of an import too.
func (c *Client) Get(ctx context.Context, id string) (*PendingExport, error) {
	r, err := c.store.Get(ctx, id)
	return c.linked(ctx, r, err)
}

func (c *Client) linked(ctx context.Context, r *store.Record, err error) (*PendingExport, error) {
	if err != nil {
		return nil, err
	}
	signer, err := c.store.Links.Signer(ctx)
	if err != nil {
		return nil, err
	}
	return new(r.PublicWithLinks(signer)), nil
}

// Wait returns an export once it has ended, in whatever way: see its Err method.
func (c *Client) Wait(ctx context.Context, id string) (*PendingExport, error) {
	return c.Watch(ctx, id, func(PendingExport) {})
}

// Watch is Wait with a callback, which gets the export, without its links, several
// times a second. Once it has seen the export, it outlasts an outage of Redis.
func (c *Client) Watch(ctx context.Context, id string, each func(PendingExport)) (*PendingExport, error) {
	const interval = 200 * time.Millisecond
	for seen := false; ; {
		r, err := c.store.Watch(ctx, id, interval, func(r *store.Record) error {
			seen = true
			each(r.Public())
			return nil
		})
		if err == nil || !seen || spec.Permanent(err) || errors.Is(err, redis.ErrClosed) {
			return c.linked(ctx, r, err)
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// ListOptions ask for a page of exports.
type ListOptions struct {
	// Limit is 50 when 0, and at most 1,000.
	Limit int
	// Cursor is the previous page's NextCursor.
	Cursor string
}

// List returns exports, newest first.
func (c *Client) List(ctx context.Context, o ListOptions) (record.Page, error) {
	records, next, err := c.store.List(ctx, store.ListQuery{Limit: o.Limit, Cursor: o.Cursor})
	if err != nil {
		return record.Page{}, err
	}
	signer, err := c.store.Links.Signer(ctx)
	return store.PublicPage(records, next, signer), err
}
