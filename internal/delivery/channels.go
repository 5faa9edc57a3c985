package delivery

import (
	"context"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/delivery/sender"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

// Sender is a channel of the config, ready for use.
type Sender interface {
	Send(context.Context, notify.Event) error
	// Check reaches the channel's server, and sends no message.
	Check(context.Context) error
}

// SenderOf returns the sender of a channel that the config has checked. That of the zero
// channel can only check the mail server.
func SenderOf(cfg *config.Config, ch config.Channel) Sender {
	return senderOf(cfg, ch, newMailTokens(cfg))
}

// newMailTokens returns nil unless the mail server takes OAuth2 tokens.
func newMailTokens(cfg *config.Config) *sender.OAuth2 {
	o := cfg.SMTP.OAuth2
	if o == nil {
		return nil
	}
	return &sender.OAuth2{TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret, RefreshToken: o.RefreshToken, Scopes: o.Scopes}
}

func senderOf(cfg *config.Config, ch config.Channel, mailTokens *sender.OAuth2) Sender {
	switch {
	case ch.Webhook != "":
		return sender.Webhook{URL: ch.Webhook, Secrets: ch.SigningSecrets()}
	case ch.Slack != "":
		return sender.Slack{URL: ch.Slack}
	}
	s := cfg.SMTP
	email := sender.Email{From: s.From, To: ch.Email, Subject: ch.Subject, Server: sender.SMTP{
		Host: s.Host, Port: s.Port, TLS: sender.Security(s.TLS), RootCAs: s.Roots(), Username: s.Username, Password: s.Password,
		EHLOName: s.EHLOName, OAuth2: mailTokens,
	}}
	if ch.Attach {
		email.AttachUpTo = s.MaxAttachmentBytes
	}
	return email
}

// route returns what sends to a target, or nil if the target does not want such an end.
// The config decides here too, since a producer on Redis can write any target into a record.
func (c *Dispatcher) route(target string, end record.Status) (notify.Func, *spec.Error) {
	if callback := c.Callbacks[target]; callback != nil || target == recipient.AllJobs {
		return callback, nil
	}
	ch, err := c.Config.Channel(target)
	if err != nil {
		// The hint would name channels to a key that has not been granted them.
		return nil, spec.Errorf(err.Code, "%s", err.Message)
	}
	if ch.On != nil && !slices.Contains(ch.On, end) {
		return nil, nil
	}
	c.mailTokensOnce.Do(func() { c.mailTokens = newMailTokens(c.Config) })
	return senderOf(c.Config, ch, c.mailTokens).Send, nil
}
