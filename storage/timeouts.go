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
	// stallTimeout is how long a request may go without moving a byte.
	stallTimeout = 10 * time.Second
	// assemblyTimeout replaces stallTimeout while a server copies or joins a large object.
	assemblyTimeout = 5 * time.Minute
	// gracePeriod is the time allowed to finish or undo a write once its context has ended.
	gracePeriod = 3 * time.Second
)

// withGracePeriod returns a context that ends gracePeriod after ctx does. A request cut off in
// flight may still take effect unseen; one that finishes can be reported or undone.
func withGracePeriod(ctx context.Context) (context.Context, context.CancelFunc) {
	extended, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(gracePeriod, cancel) })
	return extended, func() {
		stop()
		cancel()
	}
}

type stallTimeoutKey struct{}

// withStallTimeout replaces stallTimeout for the requests made under ctx.
func withStallTimeout(ctx context.Context, limit time.Duration) context.Context {
	return context.WithValue(ctx, stallTimeoutKey{}, limit)
}

type stallError struct{ limit time.Duration }

func (e stallError) Error() string { return "the bucket was silent for " + e.limit.String() }

// RetryableError keeps the AWS SDK from retrying a stalled request.
func (stallError) RetryableError() bool { return false }

// watchdog sends requests, and ends those that stop making progress. Unlike a
// timeout, it puts no limit on a slow transfer or a slow reader.
type watchdog func(*http.Request) (*http.Response, error)

// Do makes a watchdog an HTTP client for the AWS SDK.
func (send watchdog) Do(req *http.Request) (*http.Response, error) { return send.RoundTrip(req) }

func (send watchdog) RoundTrip(req *http.Request) (*http.Response, error) {
	limit, ok := req.Context().Value(stallTimeoutKey{}).(time.Duration)
	if !ok {
		limit = stallTimeout
	}
	ctx, cancel := context.WithCancelCause(req.Context())
	w := stallWatch{ctx: ctx, cancel: cancel, limit: limit}

	sending := w.start()
	req = req.WithContext(ctx)
	answered := make(chan struct{})
	if req.Body != nil && req.Body != http.NoBody {
		req.Body = &requestBody{ReadCloser: req.Body, timer: sending, limit: limit, answered: answered}
	}
	resp, err := send(req)
	close(answered)
	sending.Stop()
	if err != nil {
		err = w.replaceIfStalled(err)
		cancel(nil)
		return nil, err
	}
	resp.Body = &responseBody{body: resp.Body, watch: w}
	return resp, nil
}

type stallWatch struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	limit  time.Duration
}

func (w stallWatch) start() *time.Timer {
	return time.AfterFunc(w.limit, func() { w.cancel(stallError{w.limit}) })
}

// replaceIfStalled reports a stall as such, so that it is not mistaken for the caller's
// own cancellation.
func (w stallWatch) replaceIfStalled(err error) error {
	if stall, ok := errors.AsType[stallError](context.Cause(w.ctx)); ok {
		return stall
	}
	return err
}

type requestBody struct {
	io.ReadCloser
	timer    *time.Timer
	limit    time.Duration
	answered <-chan struct{}
}

func (b *requestBody) Read(p []byte) (int, error) {
	select {
	case <-b.answered:
	default:
		b.timer.Reset(b.limit)
	}
	return b.ReadCloser.Read(p)
}

type responseBody struct {
	body  io.ReadCloser
	watch stallWatch
}

func (b *responseBody) Read(p []byte) (int, error) {
	defer b.watch.start().Stop()
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.watch.replaceIfStalled(err)
	}
	return n, err
}

func (b *responseBody) Close() error {
	defer b.watch.cancel(nil)
	return b.body.Close()
}
