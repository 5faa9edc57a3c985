package sender

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

const (
	// replyTime bounds a request, from dialing to the reply's last header.
	replyTime = 15 * time.Second
	// mostReplyBytes bounds all that is read from an HTTP or mail server.
	mostReplyBytes = 256 << 10
)

func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, permanentError("the channel has no http or https URL")
	}
	return u, nil
}

// httpReply is what counts of a receiver's answer.
type httpReply struct {
	status int
	// retryAfter is 0 unless the receiver asked for a pause.
	retryAfter time.Duration
}

// newHTTPClient returns a client that follows no redirect and keeps no connection.
func newHTTPClient() *http.Client {
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: mostReplyBytes,
		},
	}
}

// post sends JSON. The reply's body is never read.
func post(ctx context.Context, address string, header http.Header, body []byte) (httpReply, error) {
	u, err := parseURL(address)
	if err != nil {
		return httpReply{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, replyTime)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, u.String(), bytes.NewReader(body))
	if err != nil {
		return httpReply{}, permanentError("the channel's URL makes no request")
	}
	request.Header = header
	header.Set("Content-Type", "application/json")
	header.Set("User-Agent", "Outflow")
	reply, err := newHTTPClient().Do(request)
	if err != nil {
		return httpReply{}, unreachable(ctx, "the receiver", err)
	}
	_ = reply.Body.Close() // The status and the headers are the whole answer.
	return httpReply{status: reply.StatusCode, retryAfter: parseRetryAfter(reply.Header)}, nil
}

// outcome turns a reply into an error, which is permanent for a redirect or if final.
func outcome(reply httpReply, final bool) error {
	status := reply.status
	switch {
	case status/100 == 2:
		return nil
	case status/100 == 3:
		return permanentError("the receiver answered with a redirect (%d)", status).WithHint("redirects are not followed; give the final URL")
	case final:
		return permanentError("the receiver answered with status %d", status)
	}
	failure := transientError("the receiver answered with status %d", status)
	if reply.retryAfter > 0 {
		return failure.WithCause(retryAfterError{reply.retryAfter})
	}
	return failure
}

// connect reaches a URL's server, or the proxy that stands before it, and sends no request.
func connect(ctx context.Context, address string) error {
	u, err := parseURL(address)
	if err != nil {
		return err
	}
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: u}); proxy != nil {
		u = proxy
	}
	ctx, cancel := context.WithTimeout(ctx, replyTime)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if u.Scheme == "https" {
		dial = new(tls.Dialer).DialContext
	}
	conn, err := dial(ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme)))
	if err != nil {
		return unreachable(ctx, "the receiver", err)
	}
	_ = conn.Close() // Nothing was sent.
	return nil
}

// unreachable words a network's error anew, since its own text can quote the URL or
// the reply.
func unreachable(ctx context.Context, who string, err error) *spec.Error {
	var (
		name        *net.DNSError
		certificate *tls.CertificateVerificationError
		notTLS      tls.RecordHeaderError
		timeout     net.Error
	)
	switch {
	case ctx.Err() != nil, errors.As(err, &timeout) && timeout.Timeout():
		return transientError("%s did not answer in time", who)
	case errors.As(err, &name):
		return transientError("%s has a host name that cannot be resolved", who).WithCause(name)
	case errors.Is(err, syscall.ECONNREFUSED):
		return transientError("%s refused the connection", who).WithHint("check its host and port, and that it is up")
	case errors.As(err, &certificate):
		return transientError("%s has a certificate that is not trusted", who).WithHint("check its name, its dates and its authority").WithCause(certificate)
	case errors.As(err, &notTLS), errors.Is(err, http.ErrSchemeMismatch):
		return transientError("%s does not speak TLS on this port", who)
	}
	return transientError("%s could not be reached, broke off, or gave a reply that is malformed or too long", who)
}
