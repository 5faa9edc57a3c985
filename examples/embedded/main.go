// Command embedded is an Outflow worker with three parts of its own: a format, a
// dataset and a callback.
package main

import (
	"context"
	_ "embed"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/notify"
)

//go:embed outflow.yaml
var config []byte

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	worker, err := outflow.NewWorker(ctx, outflow.Options{
		Config:    config,
		Formats:   []exporter.Format{markdown()},
		Datasets:  []exporter.Dataset{stock()},
		Callbacks: map[string]notify.Func{"archive": archiveIn("exports/archive")},
	})
	if err != nil {
		return err
	}
	return worker.Run(ctx)
}
