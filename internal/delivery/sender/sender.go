// Package sender makes one attempt at sending an event to a channel. Each type of channel has a
// file of its own, and an entry in channelTypes.
//
// The errors of this package are *spec.Error, so spec.Permanent says whether a retry can help.
// They never contain a URL's path or query, a password, or the body of an HTTP response.
package sender

import (
	"context"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/notify"
)

// Sender sends events to one channel.
type Sender interface {
	Send(context.Context, notify.Event) error
	// Check connects to the channel's server, and sends no message.
	Check(context.Context) error
}

// channelTypes holds the constructor of each type of channel. A constructor returns nil for a
// channel of another type.
var channelTypes = []func(*Factory, config.Channel) Sender{
	newWebhook,
	newSlack,
	newEmail,
}

// Factory makes the senders of a config's channels. It is safe for concurrent use.
type Factory struct {
	cfg *config.Config
	// mailServer is shared by all email channels, so that they reuse one access token.
	mailServer SMTP
}

// NewFactory returns the factory for a config.
func NewFactory(cfg *config.Config) *Factory {
	return &Factory{cfg: cfg, mailServer: newSMTP(cfg.SMTP)}
}

// For returns the sender of a channel that the config has validated.
func (f *Factory) For(channel config.Channel) Sender {
	for _, construct := range channelTypes {
		if sender := construct(f, channel); sender != nil {
			return sender
		}
	}
	panic("the config accepted a type of channel that is not in channelTypes")
}

// MailServer returns a sender without recipients, with which to check the mail server.
func (f *Factory) MailServer() Sender { return Email{Server: f.mailServer} }

func permanentError(format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeDeliveryRefused, format, args...)
}

func transientError(format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeUnavailable, format, args...)
}
