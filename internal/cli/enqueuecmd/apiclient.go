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

// apiClient calls a worker's HTTP API with one API key.
type apiClient struct{ url, token string }

func newAPIClient(address, token string) (apiClient, error) {
	if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return apiClient{}, cli.UsageError("--url or OUTFLOW_URL must be a URL such as http://127.0.0.1:8080")
	}
	return apiClient{strings.TrimRight(address, "/"), token}, nil
}

type apiRequest struct {
	// method is GET when empty.
	method, path string
	body         io.Reader
	// size is the length of the body, or 0 if it is unknown.
	size int64
}

// call sends a request, and passes the body of a successful response to read.
func (c apiClient) call(ctx context.Context, request apiRequest, read func(io.Reader) error) error {
	httpRequest, err := http.NewRequestWithContext(ctx, cmp.Or(request.method, http.MethodGet), c.url+request.path, request.body)
	if err != nil {
		return err
	}
	if request.body != nil {
		// With this header, the worker can reject the request before the file is sent.
		httpRequest.ContentLength = request.size
		httpRequest.Header.Set("Expect", "100-continue")
	}
	if c.token != "" {
		httpRequest.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := http.DefaultClient.Do(httpRequest)
	if err != nil {
		return spec.Errorf(spec.CodeUnavailable, "cannot reach the worker at %s", httpRequest.URL.Host).
			WithHint("check that it runs, or name its address with --url or OUTFLOW_URL").WithCause(cmp.Or(errors.Unwrap(err), err))
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode < http.StatusMultipleChoices {
		return read(response.Body)
	}
	apiErr := problem.Read(response)
	if apiErr.Code == spec.CodeUnauthorized {
		apiErr.Hint = "put a key's token in OUTFLOW_TOKEN, or give --token"
	}
	return apiErr
}

func fetchJSON[T any](ctx context.Context, r apiClient, request apiRequest) (*T, error) {
	result := new(T)
	return result, r.call(ctx, request, func(body io.Reader) error {
		if err := json.NewDecoder(body).Decode(result); err != nil {
			return spec.Errorf(spec.CodeUnavailable, "the answer is not a worker's").WithHint("check --url or OUTFLOW_URL").WithCause(err)
		}
		return nil
	})
}

// watchImport returns an import once it has ended. Transient errors are retried, so
// that the wait survives a restart of the worker.
func (c apiClient) watchImport(ctx context.Context, job *tasks.PendingExport, onUpdate func(tasks.PendingExport)) (*tasks.PendingExport, error) {
	for !job.Status.Ended() {
		onUpdate(*job)
		latest, err := fetchJSON[tasks.PendingExport](ctx, c, apiRequest{path: "/v1/imports/" + job.ID + "?wait=250ms"})
		if err == nil {
			job = latest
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
