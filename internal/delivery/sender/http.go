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
	// requestTimeout limits a request, from dialing to the reply's last header.
	requestTimeout = 15 * time.Second
	// maxReplyBytes limits how much is read from an HTTP or mail server.
	maxReplyBytes = 256 << 10
)

func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, permanentError("the channel has no http or https URL")
	}
	return u, nil
}

// httpReply is the part of a receiver's response that decides the outcome.
type httpReply struct {
	status int
	// retryAfter is 0 unless the receiver asked for a delay.
	retryAfter time.Duration
}

// newHTTPClient returns a client that follows no redirect and keeps no connection.
func newHTTPClient() *http.Client {
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: maxReplyBytes,
		},
	}
}

// postJSON sends a request with a JSON body. The reply's body is never read.
func postJSON(ctx context.Context, address string, header http.Header, body []byte) (httpReply, error) {
	u, err := parseURL(address)
	if err != nil {
		return httpReply{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, u.String(), bytes.NewReader(body))
	if err != nil {
		return httpReply{}, permanentError("the channel's URL is not valid for a request")
	}
	request.Header = header
	header.Set("Content-Type", "application/json")
	header.Set("User-Agent", "Outflow")
	reply, err := newHTTPClient().Do(request)
	if err != nil {
		return httpReply{}, networkError(ctx, "the receiver", err)
	}
	_ = reply.Body.Close() // The status and the headers are the whole answer.
	return httpReply{status: reply.StatusCode, retryAfter: parseRetryAfter(reply.Header)}, nil
}

// statusError returns nil for a 2xx reply. Any other reply is a transient error, unless it is a
// redirect or the caller says that its status is permanent.
func statusError(reply httpReply, permanent bool) error {
	status := reply.status
	switch {
	case status/100 == 2:
		return nil
	case status/100 == 3:
		return permanentError("the receiver answered with a redirect (%d)", status).WithHint("redirects are not followed; give the final URL")
	case permanent:
		return permanentError("the receiver answered with status %d", status)
	}
	failure := transientError("the receiver answered with status %d", status)
	if reply.retryAfter > 0 {
		return failure.WithCause(retryAfterError{reply.retryAfter})
	}
	return failure
}

// checkConnection connects to a URL's server, or to the proxy in front of it, and sends no request.
func checkConnection(ctx context.Context, address string) error {
	u, err := parseURL(address)
	if err != nil {
		return err
	}
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: u}); proxy != nil {
		u = proxy
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if u.Scheme == "https" {
		dial = new(tls.Dialer).DialContext
	}
	conn, err := dial(ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme)))
	if err != nil {
		return networkError(ctx, "the receiver", err)
	}
	_ = conn.Close() // Nothing was sent.
	return nil
}

// networkError replaces the text of a network error, which can contain the URL or the reply.
// peer names the server in the new message.
func networkError(ctx context.Context, peer string, err error) *spec.Error {
	var (
		dnsErr  *net.DNSError
		certErr *tls.CertificateVerificationError
		notTLS  tls.RecordHeaderError
		netErr  net.Error
	)
	switch {
	case ctx.Err() != nil, errors.As(err, &netErr) && netErr.Timeout():
		return transientError("%s did not answer in time", peer)
	case errors.As(err, &dnsErr):
		return transientError("%s has a host name that cannot be resolved", peer).WithCause(dnsErr)
	case errors.Is(err, syscall.ECONNREFUSED):
		return transientError("%s refused the connection", peer).WithHint("check its host and port, and that it is up")
	case errors.As(err, &certErr):
		return transientError("%s has a certificate that is not trusted", peer).WithHint("check its name, its dates and its authority").WithCause(certErr)
	case errors.As(err, &notTLS), errors.Is(err, http.ErrSchemeMismatch):
		return transientError("%s does not speak TLS on this port", peer)
	}
	return transientError("%s could not be reached, broke off, or gave a reply that is malformed or too long", peer)
}
