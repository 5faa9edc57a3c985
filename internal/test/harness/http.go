package harness

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Response is an HTTP response whose body has been read.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// Text returns the body as a string.
func (r Response) Text() string { return string(r.Body) }

// Decode requires that a response has this status, and returns its JSON body.
func Decode[T any](t *testing.T, r Response, status int) (body T) {
	t.Helper()
	require.Equal(t, status, r.Status, "%s", r.Body)
	require.NoError(t, json.Unmarshal(r.Body, &body), "%s", r.Body)
	return body
}

// Call sends a request to a path of the worker, or to a full URL, and follows redirects.
// The headers are pairs of a name and a value.
func (s *Stack) Call(method, target, body string, headers ...string) Response {
	s.T.Helper()
	if strings.HasPrefix(target, "/") {
		target = s.URL + target
	}
	response, err := send(s.T.Context(), http.DefaultClient.Do, method, target, s.Token, body, headers...)
	require.NoError(s.T, err)
	return response
}

// Expect sends a request as Call does, requires a status, and returns the body.
func (s *Stack) Expect(status int, method, target, body string) []byte {
	s.T.Helper()
	response := s.Call(method, target, body)
	require.Equal(s.T, status, response.Status, "%s %s: %.500s", method, target, response.Body)
	return response.Body
}

// Fetch sends one request on a new connection, and does not follow redirects. The token may be empty.
func Fetch(t *testing.T, method, target, token, body string) Response {
	t.Helper()
	address, err := url.Parse(target)
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1", address.Hostname(), "tests stay on loopback")
	ctx, cancel := context.WithTimeout(t.Context(), Timeout)
	defer cancel()
	transport := &http.Transport{DisableKeepAlives: true}
	response, err := send(ctx, transport.RoundTrip, method, target, token, body)
	require.NoError(t, err)
	return response
}

// TrySend sends a request that is allowed to fail, such as one to a worker that is stopping.
func TrySend(ctx context.Context, method, target, token, body string) (Response, error) {
	return send(ctx, http.DefaultClient.Do, method, target, token, body)
}

func send(ctx context.Context, do func(*http.Request) (*http.Response, error), method, target, token, body string, headers ...string) (Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, target, strings.NewReader(body))
	if err != nil {
		return Response{}, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := do(request)
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(response.Body)
	return Response{Status: response.StatusCode, Header: response.Header, Body: data}, err
}
