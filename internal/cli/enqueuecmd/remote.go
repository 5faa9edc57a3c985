package enqueuecmd

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/tasks"
)

// remote is a worker's HTTP API, as one key sees it.
type remote struct{ url, token string }

func newRemote(address, token string) (remote, error) {
	if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return remote{}, cli.UsageError("--url or OUTFLOW_URL must be a URL such as http://127.0.0.1:8080")
	}
	return remote{strings.TrimRight(address, "/"), token}, nil
}

type request struct {
	// method is GET when empty.
	method, path string
	body         io.Reader
	// size is the body's, or 0 if that is not known.
	size int64
}

// call sends a request, and has read take the body of a success.
func (r remote) call(ctx context.Context, asked request, read func(io.Reader) error) error {
	sent, err := http.NewRequestWithContext(ctx, cmp.Or(asked.method, http.MethodGet), r.url+asked.path, asked.body)
	if err != nil {
		return err
	}
	if asked.body != nil {
		// A refusal then comes before the file is sent.
		sent.ContentLength = asked.size
		sent.Header.Set("Expect", "100-continue")
	}
	if r.token != "" {
		sent.Header.Set("Authorization", "Bearer "+r.token)
	}
	response, err := http.DefaultClient.Do(sent)
	if err != nil {
		return spec.Errorf(spec.CodeUnavailable, "cannot reach the worker at %s", sent.URL.Host).
			WithHint("check that it runs, or name its address with --url or OUTFLOW_URL").WithCause(cmp.Or(errors.Unwrap(err), err))
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode < http.StatusMultipleChoices {
		return read(response.Body)
	}
	refusal := problem.Read(response)
	if refusal.Code == spec.CodeUnauthorized {
		refusal.Hint = "put a key's token in OUTFLOW_TOKEN, or give --token"
	}
	return refusal
}

func fetch[T any](ctx context.Context, r remote, asked request) (*T, error) {
	answer := new(T)
	return answer, r.call(ctx, asked, func(body io.Reader) error {
		if err := json.NewDecoder(body).Decode(answer); err != nil {
			return spec.Errorf(spec.CodeUnavailable, "the answer is not a worker's").WithHint("check --url or OUTFLOW_URL").WithCause(err)
		}
		return nil
	})
}

// watch returns an import once it has ended. It outlasts a restart of the worker.
func (r remote) watch(ctx context.Context, job *tasks.PendingExport, each func(tasks.PendingExport)) (*tasks.PendingExport, error) {
	for !job.Status.Ended() {
		each(*job)
		now, err := fetch[tasks.PendingExport](ctx, r, request{path: "/v1/imports/" + job.ID + "?wait=250ms"})
		if err == nil {
			job = now
			continue
		}
		if spec.Permanent(err) {
			return nil, err
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	return job, nil
}
