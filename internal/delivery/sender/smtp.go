package sender

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/outflow/outflow/internal/config"
)

// sessionTimeout limits a whole session with a mail server.
const sessionTimeout = 2 * time.Minute

// Security says how the connection to a mail server is encrypted.
type Security string

// The TLS modes.
const (
	// StartTLS is the default, and fails if the server does not offer STARTTLS.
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
	// EHLOName is the name that the client greets the server with; see defaultEHLOName.
	EHLOName string
	// Username is empty for a server that needs no login.
	Username, Password string
	// OAuth2, if set, provides the tokens for an XOAUTH2 login in place of Password.
	OAuth2 *OAuth2
}

func newSMTP(cfg config.SMTP) SMTP {
	server := SMTP{
		Host: cfg.Host, Port: cfg.Port, TLS: Security(cfg.TLS), RootCAs: cfg.Roots(),
		EHLOName: cfg.EHLOName, Username: cfg.Username, Password: cfg.Password,
	}
	if o := cfg.OAuth2; o != nil {
		server.OAuth2 = &OAuth2{TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret, RefreshToken: o.RefreshToken, Scopes: o.Scopes}
	}
	return server
}

// send connects, logs in and transfers a message. With a nil message it stops after the login.
func (s SMTP) send(ctx context.Context, message *mail.Msg) error {
	ctx, cancel := context.WithTimeout(ctx, sessionTimeout)
	defer cancel()
	if s.OAuth2 != nil {
		token, err := s.OAuth2.accessToken(ctx)
		if err != nil {
			return err
		}
		s.Password = token
	}
	conn, err := s.dial(ctx)
	if err != nil {
		return networkError(ctx, "the mail server", err)
	}
	client, err := mail.NewClient(s.Host, s.clientOptions(conn)...)
	if err != nil {
		return permanentError("the mail server's host or port is not valid")
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return s.handshakeError(ctx, err)
	}
	if message != nil {
		if err := s.transfer(ctx, session, message); err != nil {
			return err
		}
	}
	_ = client.CloseWithSMTPClient(session) // The mail is accepted, even if QUIT fails.
	return nil
}

// transfer issues the SMTP commands itself, because go-mail's Send neither checks the server's
// size limit nor returns the server's reply.
func (s SMTP) transfer(ctx context.Context, session *smtp.Client, message *mail.Msg) error {
	from, fromErr := message.GetSender(false)
	recipients, recipientsErr := message.GetRecipients()
	var encoded bytes.Buffer
	_, writeErr := message.WriteTo(&encoded)
	if err := cmp.Or(fromErr, recipientsErr, writeErr); err != nil {
		return permanentError("the mail cannot be written").WithCause(err)
	}
	_, announced := session.Extension("SIZE")
	limit, err := strconv.Atoi(announced)
	if err == nil && limit > 0 && encoded.Len() > limit {
		return permanentError("the mail has %d bytes, and the mail server accepts %d", encoded.Len(), limit).WithCause(errTooLarge)
	}

	if err := session.Mail(from); err != nil {
		return s.replyError(ctx, "the mail", err)
	}
	for _, recipient := range recipients {
		if err := session.Rcpt(recipient); err != nil {
			return s.replyError(ctx, "a recipient", err)
		}
	}
	if err := writeData(session, encoded.Bytes()); err != nil {
		return s.replyError(ctx, "the mail", err)
	}
	return nil
}

func writeData(session *smtp.Client, encoded []byte) error {
	data, err := session.Data()
	if err != nil {
		return err
	}
	if _, err := data.Write(encoded); err != nil {
		// A server may refuse an oversized mail and hang up before its end.
		_, _, replyErr := session.Text.ReadResponse(250)
		return cmp.Or(replyErr, err)
	}
	return data.Close()
}

// dial returns a connection that is closed when ctx ends.
func (s SMTP) dial(ctx context.Context) (net.Conn, error) {
	port := 587
	switch s.TLS {
	case ImplicitTLS:
		port = 465
	case NoTLS:
		port = 25
	}
	address := net.JoinHostPort(strings.Trim(s.Host, "[]"), strconv.Itoa(cmp.Or(s.Port, port)))
	raw, err := (&net.Dialer{Timeout: requestTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn := limitedConn{raw, io.LimitReader(raw, maxReplyBytes)}
	if s.TLS == ImplicitTLS {
		return tls.Client(conn, s.tlsConfig()), nil
	}
	return conn, nil
}

func (s SMTP) tlsConfig() *tls.Config {
	return &tls.Config{ServerName: s.Host, RootCAs: s.RootCAs, MinVersion: tls.VersionTLS12}
}

// clientOptions configures a client that uses conn.
func (s SMTP) clientOptions(conn net.Conn) []mail.Option {
	policy := mail.TLSMandatory
	if s.TLS == ImplicitTLS || s.TLS == NoTLS {
		policy = mail.NoTLS
	}
	hostname, _ := os.Hostname() // Without a host name, the local address is used.
	options := []mail.Option{
		mail.WithTLSPolicy(policy),
		mail.WithTLSConfig(s.tlsConfig()),
		mail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) { return conn, nil }),
		mail.WithTimeout(sessionTimeout),
		mail.WithHELO(cmp.Or(s.EHLOName, defaultEHLOName(hostname, conn.LocalAddr().(*net.TCPAddr).IP))),
	}
	if s.Username == "" {
		return options
	}
	options = append(options, mail.WithUsername(s.Username), mail.WithPassword(s.Password))
	if s.OAuth2 != nil {
		return append(options, mail.WithSMTPAuth(mail.SMTPAuthXOAUTH2))
	}
	return append(options, mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
}

var qualifiedName = regexp.MustCompile(`^([A-Za-z0-9-]+\.)+[A-Za-z][A-Za-z0-9-]*$`)

// defaultEHLOName returns the host name if it is fully qualified, and otherwise the local
// address in brackets, as RFC 5321 asks. Strict servers refuse a container's bare name.
func defaultEHLOName(hostname string, local net.IP) string {
	switch {
	case qualifiedName.MatchString(hostname):
		return hostname
	case local.To4() != nil:
		return "[" + local.String() + "]"
	}
	return "[IPv6:" + local.String() + "]"
}

// limitedConn is a connection that reads through a reader with a limit.
type limitedConn struct {
	net.Conn
	reader io.Reader
}

func (c limitedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }
