package outflow

import (
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/importer/importjob"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/runner"
	"github.com/outflow/outflow/internal/job/store"
)

func (w *Worker) jobEnv() *job.Env {
	return &job.Env{Config: w.cfg, Store: w.store, Disks: w.disks, Metrics: w.metrics, Log: w.log}
}

// newRunner registers the handler of each kind of job.
func (w *Worker) newRunner() *runner.Runner {
	env := w.jobEnv()
	handlers := map[store.Kind]job.Handler{
		store.KindExport: &export.Handler{Env: env, Engine: w.engine},
		store.KindImport: &importjob.Handler{Env: env, Importer: w.importer},
	}
	return &runner.Runner{Env: env, Service: w.service, Handlers: handlers, AddDeliveries: w.dispatcher.AddOnEndDelivery}
}
