package sender

import (
	"context"
	"encoding/base64"
	"errors"
	"net/textproto"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config/subject"
)

// errTooLarge is the cause of a rejection that a smaller mail may avoid.
var errTooLarge = errors.New("the mail is too large for the server")

// handshakeError classifies a failure between connecting and the end of the login.
func (s SMTP) handshakeError(ctx context.Context, err error) error {
	// go-mail tells these errors apart only by their text.
	text := err.Error()
	switch {
	case strings.HasPrefix(text, "STARTTLS mode"):
		return permanentError("the mail server does not offer STARTTLS").WithHint("check smtp.port and smtp.tls")
	case errors.Is(err, mail.ErrXOauth2AuthNotSupported):
		return permanentError("the mail server does not offer XOAUTH2").WithHint("give smtp.password in place of smtp.oauth2")
	case strings.HasPrefix(text, "server does not support SMTP AUTH"), errors.Is(err, mail.ErrNoSupportedAuthDiscovered):
		return permanentError("the mail server offers no known way to log in").WithHint("check smtp.tls, or leave out smtp.username")
	case !strings.HasPrefix(text, "SMTP AUTH failed"):
		return s.replyError(ctx, "the connection", err)
	}
	failure := s.replyError(ctx, "the login", err)
	if s.OAuth2 != nil {
		// A token can be revoked before it expires, so the next attempt gets a new one.
		s.OAuth2.invalidate()
		failure.Code = spec.CodeUnavailable
	}
	return failure
}

// replyError classifies the failure of one step. The message quotes the server's reply.
func (s SMTP) replyError(ctx context.Context, step string, err error) *spec.Error {
	reply, ok := errors.AsType[*textproto.Error](err)
	if !ok || reply.Code < 400 || reply.Code > 599 {
		return networkError(ctx, "the mail server", err)
	}
	text := quoteReply(reply.Msg, s.secrets()...)
	if reply.Code < 500 {
		return transientError("the mail server put off %s (%d): %s", step, reply.Code, text)
	}
	failure := permanentError("the mail server refused %s (%d): %s", step, reply.Code, text)
	// Some servers give the enhanced status codes for an oversized mail with 550 or 554.
	if reply.Code == 552 || strings.HasPrefix(reply.Msg, "5.3.4 ") || strings.HasPrefix(reply.Msg, "5.2.3 ") {
		return failure.WithCause(errTooLarge)
	}
	return failure
}

// secrets returns the password in each form that a login sends, since a reply may echo it.
func (s SMTP) secrets() []string {
	if s.Password == "" {
		return nil
	}
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	return []string{
		encode("user=" + s.Username + "\x01auth=Bearer " + s.Password + "\x01\x01"),
		encode("\x00" + s.Username + "\x00" + s.Password),
		encode(s.Password),
		s.Password,
	}
}

// quoteReply reduces a server's text to one short line, with the secrets redacted.
func quoteReply(text string, secrets ...string) string {
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "[redacted]")
		}
	}
	return subject.SingleLine(strings.TrimSpace(text), 300)
}
