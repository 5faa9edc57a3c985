// Package doctor tests a worker's config and all that it names, and says how to mend
// what is wrong. It goes on past a failure, so that one run shows everything.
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

// patience bounds one talk with a server.
const patience = 10 * time.Second

// checks lists every check, in the order of the report. They run at the same time.
func checks() []func(context.Context, *config.Config) []Finding {
	return []func(context.Context, *config.Config) []Finding{checkTemplates, checkSources, checkRedis, checkDisks, checkSchedules, checkChannels}
}

// Check loads a config and tests it. It leaves nothing behind but the folder of a
// local disk.
func Check(ctx context.Context, o config.Options) Report {
	const about = subject("config")
	cfg, err := config.Load(o)
	if err != nil {
		return newReport([]Finding{about.broken(err, "mend the file; nothing else can be checked until it loads")})
	}
	findings := []Finding{about.ok("it is valid")}
	if len(cfg.Datasets)+len(cfg.Imports) == 0 {
		findings = append(findings, about.found(Warning, "it has no datasets", "`worker init` prints some for your database"))
	}
	return newReport(append(findings, together(checks(), func(check func(context.Context, *config.Config) []Finding) []Finding {
		return check(ctx, cfg)
	})...))
}

// together checks all items at once, so that dead servers cost one wait and not one
// each, and returns the findings in the items' order.
func together[T any](items []T, check func(T) []Finding) []Finding {
	var running sync.WaitGroup
	found := make([][]Finding, len(items))
	for i, item := range items {
		running.Go(func() { found[i] = check(item) })
	}
	running.Wait()
	return slices.Concat(found...)
}

func bounded(ctx context.Context, most time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, most, fmt.Errorf("no answer within %s", most))
}

// subject names what a finding is about.
type subject string

func (s subject) found(status Status, message, hint string) Finding {
	return Finding{Subject: string(s), Status: status, Message: message, Hint: hint}
}

func (s subject) ok(message string) Finding { return s.found(OK, message, "") }

// broken is the failure for an error, with a hint for one that brings none.
func (s subject) broken(err error, hint string) Finding {
	f := s.found(Failure, err.Error(), hint)
	if fault, ok := errors.AsType[*config.Error](err); ok {
		f.inConfig = true
		if bare := *fault; fault.Fault.Hint != "" {
			bare.Fault.Hint = ""
			f.Message = bare.Error()
			f.Hint = fault.Fault.Hint
		}
	}
	return f
}
