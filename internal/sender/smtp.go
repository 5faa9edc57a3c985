package sender

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/textproto"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
)

// mailTime bounds a whole talk with a mail server.
const mailTime = 2 * time.Minute

// Security says how the way to a mail server is encrypted.
type Security string

// The kinds of security.
const (
	// StartTLS refuses a server that does not offer it. It is the default.
	StartTLS    Security = "starttls"
	ImplicitTLS Security = "implicit"
	NoTLS       Security = "none"
)

// SMTP is a mail server.
type SMTP struct {
	Host string
	// Port defaults to 587, or to 465 with ImplicitTLS and 25 with NoTLS.
	Port int
	TLS  Security
	// RootCAs defaults to the system's.
	RootCAs *x509.CertPool
	// Username is empty for a server that needs no login.
	Username, Password string
}

// send only logs in if message is nil.
func (s SMTP) send(ctx context.Context, message *mail.Msg) error {
	ctx, cancel := context.WithTimeout(ctx, mailTime)
	defer cancel()
	client, err := mail.NewClient(s.Host, s.options(ctx)...)
	if err != nil {
		return refused("the mail server's host or port is not valid")
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return mailError(ctx, err)
	}
	if message != nil {
		if err := client.SendWithSMTPClient(session, message); err != nil {
			return mailError(ctx, err)
		}
	}
	_ = client.CloseWithSMTPClient(session) // The mail is accepted, however the goodbye goes.
	return nil
}

// options give a client whose connection is closed when ctx ends.
func (s SMTP) options(ctx context.Context) []mail.Option {
	secure := &tls.Config{ServerName: s.Host, RootCAs: s.RootCAs, MinVersion: tls.VersionTLS12}
	port, policy := 587, mail.TLSMandatory
	switch s.TLS {
	case ImplicitTLS:
		port, policy = 465, mail.NoTLS
	case NoTLS:
		port, policy = 25, mail.NoTLS
	}
	dial := func(dialing context.Context, network, address string) (net.Conn, error) {
		raw, err := (&net.Dialer{Timeout: replyTime}).DialContext(dialing, network, address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = raw.Close() })
		var conn net.Conn = boundedConn{raw, io.LimitReader(raw, mostReplyBytes)}
		if s.TLS == ImplicitTLS {
			conn = tls.Client(conn, secure)
		}
		return conn, nil
	}
	options := []mail.Option{
		mail.WithTLSPolicy(policy), mail.WithPort(cmp.Or(s.Port, port)), mail.WithTLSConfig(secure),
		mail.WithDialContextFunc(dial), mail.WithTimeout(mailTime), mail.WithoutNoop(), mail.WithoutRset(),
	}
	if s.Username == "" {
		return options
	}
	return append(options, mail.WithUsername(s.Username), mail.WithPassword(s.Password),
		mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
}

// boundedConn ends once its reader does.
type boundedConn struct {
	net.Conn
	reader io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// mailError keeps the code of the server's reply, and none of its text.
func mailError(ctx context.Context, err error) error {
	code, what := 0, "the connection"
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		code = reply.Code
	}
	if failure, ok := errors.AsType[*mail.SendError](err); ok {
		if code, what = failure.ErrorCode(), "the mail"; failure.Reason == mail.ErrSMTPRcptTo {
			what = "a recipient"
		}
	}
	// go-mail tells these faults apart by their text alone.
	switch text := err.Error(); {
	case strings.HasPrefix(text, "STARTTLS mode"):
		return refused("the mail server does not offer STARTTLS").WithHint("check smtp.port and smtp.tls")
	case strings.HasPrefix(text, "server does not support SMTP AUTH"), errors.Is(err, mail.ErrNoSupportedAuthDiscovered):
		return refused("the mail server offers no known way to log in").WithHint("check smtp.tls, or leave out smtp.username")
	case strings.HasPrefix(text, "SMTP AUTH failed"):
		what = "the login"
	}
	switch code / 100 {
	case 5:
		return refused("the mail server refused %s (%d)", what, code)
	case 4:
		return passing("the mail server put off %s (%d)", what, code)
	}
	return unreachable(ctx, "the mail server", err)
}
