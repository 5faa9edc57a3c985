package outflow

import (
	"context"
	"io"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export/engine"
)

// Write exports a program's own data to w, with no config, database or Redis. The
// spec gives the format, its options, the columns and the limit; its Dataset is only
// a name. After an error w holds part of a file, which the caller must discard.
func Write(ctx context.Context, w io.Writer, source exporter.Source, s spec.Spec) ([]exporter.Warning, error) {
	if s.Dataset == "" {
		s.Dataset = "rows"
	}
	own := exporter.Dataset{Name: s.Dataset, Open: func(spec.Spec) (exporter.Source, error) { return source, nil }}
	e := engine.New(&config.Config{Limits: config.DefaultLimits()}, engine.Options{Datasets: []exporter.Dataset{own}})
	export, err := e.Prepare(ctx, s, time.Now())
	if err != nil {
		return nil, err
	}
	err = export.NewRun(engine.RunOptions{}).Write(ctx, w)
	return export.Progress.Warnings(), err
}
