package storage

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// The SDKs get only brief retries. Waiting out an outage is the job runner's work.
const (
	maxAttempts = 4
	maxBackoff  = time.Second
	// stallLimit is how long a request may go without moving a byte.
	stallLimit = 10 * time.Second
	// assemblyLimit replaces stallLimit while a server copies or joins a large object.
	assemblyLimit = 5 * time.Minute
	// grace is the time to settle or undo a write once its context has ended.
	grace = 3 * time.Second
)

// linger returns a context that ends grace after ctx does. A request cut off in
// flight may still take effect unseen; one that finishes can be reported or undone.
func linger(ctx context.Context) (context.Context, context.CancelFunc) {
	lingering, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return lingering, func() {
		stop()
		cancel()
	}
}

type stallLimitKey struct{}

// withStallLimit replaces stallLimit for the requests made under ctx.
func withStallLimit(ctx context.Context, limit time.Duration) context.Context {
	return context.WithValue(ctx, stallLimitKey{}, limit)
}

type stallError struct{ limit time.Duration }

func (e stallError) Error() string { return "the bucket was silent for " + e.limit.String() }

// RetryableError keeps the AWS SDK from waiting out the same silence again.
func (stallError) RetryableError() bool { return false }

// watchdog sends requests, and ends those that stop making progress. Unlike a
// timeout, it puts no limit on a slow transfer or a slow reader.
type watchdog func(*http.Request) (*http.Response, error)

// Do makes a watchdog an HTTP client for the AWS SDK.
func (send watchdog) Do(req *http.Request) (*http.Response, error) { return send.RoundTrip(req) }

func (send watchdog) RoundTrip(req *http.Request) (*http.Response, error) {
	limit, ok := req.Context().Value(stallLimitKey{}).(time.Duration)
	if !ok {
		limit = stallLimit
	}
	ctx, cancel := context.WithCancelCause(req.Context())
	w := watch{ctx: ctx, cancel: cancel, limit: limit}

	sending := w.start()
	req = req.WithContext(ctx)
	answered := make(chan struct{})
	if req.Body != nil && req.Body != http.NoBody {
		req.Body = &sentBody{ReadCloser: req.Body, timer: sending, limit: limit, answered: answered}
	}
	resp, err := send(req)
	close(answered)
	sending.Stop()
	if err != nil {
		err = w.explain(err)
		cancel(nil)
		return nil, err
	}
	resp.Body = &receivedBody{body: resp.Body, watch: w}
	return resp, nil
}

type watch struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	limit  time.Duration
}

func (w watch) start() *time.Timer {
	return time.AfterFunc(w.limit, func() { w.cancel(stallError{w.limit}) })
}

// explain keeps a stall from passing for the caller's own cancellation.
func (w watch) explain(err error) error {
	if stall, ok := errors.AsType[stallError](context.Cause(w.ctx)); ok {
		return stall
	}
	return err
}

type sentBody struct {
	io.ReadCloser
	timer    *time.Timer
	limit    time.Duration
	answered <-chan struct{}
}

func (b *sentBody) Read(p []byte) (int, error) {
	select {
	case <-b.answered:
	default:
		b.timer.Reset(b.limit)
	}
	return b.ReadCloser.Read(p)
}

type receivedBody struct {
	body  io.ReadCloser
	watch watch
}

func (b *receivedBody) Read(p []byte) (int, error) {
	defer b.watch.start().Stop()
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.watch.explain(err)
	}
	return n, err
}

func (b *receivedBody) Close() error {
	defer b.watch.cancel(nil)
	return b.body.Close()
}
