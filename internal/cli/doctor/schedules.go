package doctor

import (
	"context"
	"fmt"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
)

// checkSchedules tests the config's schedules as a worker does at its start.
func checkSchedules(ctx context.Context, cfg *config.Config) []Finding {
	const about = subject("schedules")
	if len(cfg.Schedules) == 0 {
		return nil
	}
	ctx, cancel := withTimeout(ctx, checkTimeout)
	defer cancel()
	untested := []Finding{about.finding(Warning, "they were not tested", "fix the sources and Redis first")}
	client, err := store.Connect(cfg.Redis)
	if err != nil {
		return untested
	}
	defer func() { _ = client.Close() }()
	databases := sources.New(cfg, 2)
	defer databases.Close()
	e, err := engine.Open(ctx, cfg, engine.Options{Sources: databases})
	if err != nil {
		return untested
	}
	switch err := (&service.Service{Config: cfg, Engine: e, Store: store.New(client)}).CheckConfigSchedules(ctx); {
	case err == nil:
		return []Finding{about.ok(fmt.Sprint(len(cfg.Schedules), " in the config can run"))}
	case problem.From(err).Code == spec.CodeUnavailable:
		return untested
	default:
		return []Finding{about.failure(err, "fix the schedule; a worker will not start with it")}
	}
}
