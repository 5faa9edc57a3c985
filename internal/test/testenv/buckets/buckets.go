// Package buckets gives a test an S3 or GCS bucket of its own, on a fake server
// bound to 127.0.0.1 that can be made to fail. It is safe for parallel tests.
package buckets

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
)

// Name is the name of the bucket on every fake.
const Name = "outflow-test"

// Fake is one server with one empty bucket. It stops when its test ends.
type Fake struct {
	// URL is the bucket's location, for a config's disks.
	URL string
	// Env holds the NAME=value settings that a child process needs to use URL.
	Env []string
	// Endpoint is the server's http:// address.
	Endpoint string

	mode    atomic.Int32
	blips   atomic.Int32
	refused atomic.Int64
}

const (
	healthy int32 = iota
	failing
	denying
	hanging
)

// Fail answers every request from now on with 503.
func (f *Fake) Fail() { f.mode.Store(failing) }

// FailNext answers the next n requests with 503.
func (f *Fake) FailNext(n int32) { f.blips.Store(n) }

// Deny answers every request from now on with 403.
func (f *Fake) Deny() { f.mode.Store(denying) }

// Hang leaves every request from now on without an answer.
func (f *Fake) Hang() { f.mode.Store(hanging) }

// Recover ends Fail, Deny and Hang for new requests. The objects are still there.
func (f *Fake) Recover() { f.mode.Store(healthy) }

// Refused returns how many requests were failed, denied or left hanging.
func (f *Fake) Refused() int64 { return f.refused.Load() }

// serve starts the server, with the handler that build makes for its host:port.
func serve(t testing.TB, build func(host string) http.Handler) *Fake {
	t.Helper()
	f := &Fake{}
	server := httptest.NewUnstartedServer(nil)
	next := build(server.Listener.Addr().String())
	stopping := make(chan struct{})
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mode := f.mode.Load()
		if f.blips.Load() > 0 && f.blips.Add(-1) >= 0 {
			mode = failing
		}
		if mode == healthy {
			next.ServeHTTP(w, r)
			return
		}
		f.refused.Add(1)
		_, _ = io.Copy(io.Discard, r.Body)
		switch mode {
		case failing:
			refuse(w, http.StatusServiceUnavailable, "ServiceUnavailable")
		case denying:
			refuse(w, http.StatusForbidden, "AccessDenied")
		default:
			select {
			case <-r.Context().Done():
			case <-stopping:
			}
			panic(http.ErrAbortHandler)
		}
	})
	server.Start()
	t.Cleanup(func() {
		close(stopping)
		server.Close()
	})
	f.Endpoint = server.URL
	return f
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, http.StatusText(status))
}
