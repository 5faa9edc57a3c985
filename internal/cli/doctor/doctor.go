// Package doctor implements `worker check`. It tests a config and every server that the
// config names, and says how to fix what is wrong. It continues after a failure, so that one run shows everything.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/outflow/outflow/internal/config"
)

// checkTimeout bounds one exchange with a server.
const checkTimeout = 10 * time.Second

// checks lists every check, in the order of the report. They run at the same time.
func checks() []func(context.Context, *config.Config) []Finding {
	return []func(context.Context, *config.Config) []Finding{
		checkTemplates, checkFonts, checkSources, checkReach, checkIssuers, checkRedis, checkDisks, checkSchedules, checkChannels,
	}
}

// Check loads a config and tests it. The only lasting effect is that the folder of a
// local disk is created.
func Check(ctx context.Context, o config.Options) Report {
	cfg, err := config.Load(o)
	if err != nil {
		return unloadableReport(err)
	}
	return newReport(append(loadedFindings(cfg), checkConcurrently(checks(), func(check func(context.Context, *config.Config) []Finding) []Finding {
		return check(ctx, cfg)
	})...))
}

const aboutConfig = subject("config")

func unloadableReport(err error) Report {
	return newReport([]Finding{aboutConfig.failure(err, "fix the file; nothing else can be checked until it loads")})
}

// loadedFindings returns the findings about a config that has loaded.
func loadedFindings(cfg *config.Config) []Finding {
	findings := []Finding{aboutConfig.ok("it is valid")}
	if len(cfg.Datasets)+len(cfg.Imports) == 0 {
		findings = append(findings, aboutConfig.finding(Warning, "it has no datasets", "`worker init` prints some for your database"))
	}
	return findings
}

// checkConcurrently checks all items at once, so that the timeouts of unavailable servers
// overlap, and returns the findings in the items' order.
func checkConcurrently[T any](items []T, check func(T) []Finding) []Finding {
	var running sync.WaitGroup
	found := make([][]Finding, len(items))
	for i, item := range items {
		running.Go(func() { found[i] = check(item) })
	}
	running.Wait()
	return slices.Concat(found...)
}

func withTimeout(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no answer within %s", timeout))
}

// subject names what a finding is about.
type subject string

func (s subject) finding(status Status, message, hint string) Finding {
	return Finding{Subject: string(s), Status: status, Message: message, Hint: hint}
}

func (s subject) ok(message string) Finding { return s.finding(OK, message, "") }

// failure turns an error into a failed finding. A config error's own hint replaces the given one.
func (s subject) failure(err error, hint string) Finding {
	f := s.finding(Failure, err.Error(), hint)
	if configErr, ok := errors.AsType[*config.Error](err); ok {
		f.isConfigError = true
		if configErr.Detail.Hint != "" {
			withoutHint := *configErr
			withoutHint.Detail.Hint = ""
			f.Message = withoutHint.Error()
			f.Hint = configErr.Detail.Hint
		}
	}
	return f
}
