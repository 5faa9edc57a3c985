package doctor

import (
	"context"
	"errors"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/delivery/sender"
)

// checkChannels checks that each channel's server is reachable, and sends no message.
// All email channels share one SMTP server, which is checked once.
func checkChannels(ctx context.Context, cfg *config.Config) []Finding {
	senders := sender.NewFactory(cfg)
	findings := checkConcurrently(config.Names(cfg.Channels), func(name string) []Finding {
		channel := cfg.Channels[name]
		if len(channel.Email) > 0 {
			return nil
		}
		return []Finding{checkSender(ctx, subject("channel:"+name), senders.For(channel), "check its URL, and that its server is up")}
	})
	if cfg.SMTP.Host == "" {
		return findings
	}
	return append(findings, checkSender(ctx, "smtp", senders.MailServer(), "check its host, port, tls, username and password"))
}

func checkSender(ctx context.Context, about subject, channel sender.Sender, hint string) Finding {
	ctx, cancel := withTimeout(ctx, checkTimeout)
	defer cancel()
	err := channel.Check(ctx)
	if err == nil {
		return about.ok("its server can be reached; nothing was sent")
	}
	if coded, ok := errors.AsType[*spec.Error](err); ok && coded.Hint != "" {
		return about.finding(Failure, coded.Message, coded.Hint)
	}
	return about.failure(err, hint)
}
