// Package outflow assembles an export worker from a config. The worker command is
// a thin shell around it, and a Go program can embed it in the same way to add
// formats, functions, filters and datasets of its own.
//
// To only enqueue exports, import package tasks instead.
package outflow

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/exporter/transform"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/delivery"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/metrics"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/storage"
)

// Options say how to assemble a Worker. The zero value behaves like the worker command.
type Options struct {
	// ConfigFile defaults to OUTFLOW_CONFIG, then to outflow.yaml.
	ConfigFile string
	// Config, if set, is the config's text, and ConfigFile only names it in errors.
	Config []byte
	// NoQueue, NoHTTP and NoSchedules switch a part off, whatever the config says.
	NoQueue, NoHTTP, NoSchedules bool
	// Logger defaults to one on standard error, as the config's `log` says.
	Logger *slog.Logger

	// Formats and Functions are added to the built-in ones, and replace any of the
	// same name.
	Formats   []exporter.Format
	Functions []transform.Function
	// Filters add conditions in SQL to the config's datasets.
	Filters []sqlfilter.Filter
	// Datasets are read by the program itself. API keys may list them like any other dataset.
	Datasets []exporter.Dataset

	// Callbacks are named channels, which specs and API keys list like the config's channels.
	Callbacks map[string]notify.Func
	// OnEnd is called for every export and import that ends, whatever its spec says.
	OnEnd notify.Func
}

// Worker runs jobs from the queue and serves the HTTP API.
type Worker struct {
	cfg        *config.Config
	log        *slog.Logger
	engine     *engine.Engine
	importer   *importer.Importer
	store      *store.Store
	service    *service.Service
	metrics    *metrics.Metrics
	dispatcher *delivery.Dispatcher
	disks      map[string]*storage.Disk
	// listener is nil when HTTP is off.
	listener  net.Listener
	signer    *signerSync
	scheduler *schedule.Scheduler

	closers   []func()
	closeOnce sync.Once
}

// httpConnections is how many connections to a source are reserved for the HTTP API, so that neither
// requests for rows nor health checks wait behind jobs.
const httpConnections = api.MaxRowReaders + 2

// NewWorker reads the config, checks it against the servers that it names, and
// starts listening. The caller must call Run or Close.
func NewWorker(ctx context.Context, o Options) (*Worker, error) {
	load := config.Options{File: o.ConfigFile, Data: o.Config, NoQueue: o.NoQueue, NoHTTP: o.NoHTTP, NoSchedules: o.NoSchedules}
	for _, dataset := range o.Datasets {
		load.ProgramDatasets = append(load.ProgramDatasets, dataset.Name)
	}
	load.Callbacks = config.Names(o.Callbacks)
	cfg, err := config.Load(load)
	if err != nil {
		return nil, err
	}
	w := &Worker{cfg: cfg, log: o.Logger, disks: map[string]*storage.Disk{}}
	if w.log == nil {
		w.log = cfg.Log.Logger(os.Stderr)
	}
	if err := w.open(ctx, o); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

func (w *Worker) open(ctx context.Context, o Options) error {
	client, err := store.Connect(w.cfg.Redis)
	if err != nil {
		return w.cfg.Errorf(config.Path{"redis"}, "%v", err)
	}
	w.store = store.New(client)
	w.metrics = metrics.New(w.store.Overview.CountUnfinished)
	w.closers = append(w.closers, func() { _ = client.Close() }, w.store.Close)

	// An export in shards holds its snapshot on one connection, and reads on another.
	readers := sources.New(w.cfg, 2*w.cfg.Worker.Concurrency+httpConnections)
	// Imports have connections of their own, because a trigger can leave settings in its session.
	// An import needs a second connection for a moment before it commits.
	writers := sources.New(w.cfg, w.cfg.Worker.Concurrency+2)
	w.closers = append(w.closers, readers.Close, writers.Close)
	w.engine, err = engine.Open(ctx, w.cfg, engine.Options{
		Formats: o.Formats, Functions: o.Functions, Filters: o.Filters, Datasets: o.Datasets, Sources: readers,
	})
	if err != nil {
		return err
	}
	if w.importer, err = importer.Open(ctx, w.cfg, writers); err != nil {
		return err
	}

	for name, location := range w.cfg.Disks {
		disk, err := storage.Open(ctx, location)
		if err != nil {
			return w.cfg.Errorf(config.Path{"disks", name}, "%v", err)
		}
		w.disks[name] = disk
		w.closers = append(w.closers, func() { _ = disk.Close() })
	}

	w.service = &service.Service{Config: w.cfg, Engine: w.engine, Importer: w.importer, Store: w.store, Disks: w.disks, Log: w.log}
	if err := w.openSchedules(ctx); err != nil {
		return err
	}
	if w.cfg.Worker.HTTP {
		if w.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", w.cfg.HTTP.Listen); err != nil {
			return fmt.Errorf("%w; choose another address with http.listen", err)
		}
		w.closers = append(w.closers, func() { _ = w.listener.Close() })
	}
	w.signer = newSignerSync(w.cfg, w.store, w.URL())
	if w.dispatcher, err = w.newDispatcher(o); err != nil {
		return err
	}
	return w.signer.sync(ctx)
}

// Run works until ctx ends, then finishes or requeues its running jobs, and closes the worker. It
// returns nil after such a stop.
func (w *Worker) Run(ctx context.Context) error {
	defer w.Close()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return w.signer.keepInSync(ctx) })
	if w.cfg.Worker.Queue {
		group.Go(func() error { return w.newRunner().Run(ctx) })
		group.Go(func() error { return w.dispatcher.Run(ctx) })
	}
	if w.cfg.Worker.Schedules {
		group.Go(func() error { w.scheduler.Run(ctx); return nil })
	}
	if w.listener != nil {
		group.Go(func() error { return w.serve(ctx) })
	}
	w.log.Info("worker started", "url", w.URL(), "datasets", len(w.cfg.Datasets),
		"queue", w.cfg.Worker.Queue, "concurrency", w.cfg.Worker.Concurrency)
	defer w.log.Info("worker stopped")
	return group.Wait()
}

// Close releases a worker that is not running. It may be called more than once.
func (w *Worker) Close() {
	w.closeOnce.Do(func() {
		for _, release := range slices.Backward(w.closers) {
			release()
		}
	})
}
