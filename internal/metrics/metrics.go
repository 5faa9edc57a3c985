// Package metrics holds one worker's Prometheus metrics. Their labels name no
// dataset and no key, since anyone who reaches the worker may read them.
package metrics

import (
	"context"
	"math"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// Recovery is why an export needed another start.
type Recovery string

// The recoveries.
const (
	WorkerLost Recovery = "worker_lost"
	TaskLost   Recovery = "task_lost"
	Outage     Recovery = "outage"
	HandedBack Recovery = "handed_back"
)

// Metrics is safe for concurrent use.
type Metrics struct {
	// Running counts the attempts in this worker.
	Running prometheus.Gauge

	registry             *prometheus.Registry
	outcomes, recoveries *prometheus.CounterVec
	rows, bytes          *prometheus.CounterVec
	imports, imported    *prometheus.CounterVec
	deliveries           *prometheus.CounterVec
	queueWait            prometheus.Histogram
	duration             *prometheus.HistogramVec
}

// New returns the metrics of a worker on a store.
func New(s *store.Store) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(registry)
	seconds := prometheus.ExponentialBuckets(0.025, 3, 12)
	counter := func(name, help, label string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	m := &Metrics{
		registry:   registry,
		deliveries: newDeliveries(add),
		outcomes:   counter("outflow_exports_total", "Exports that ended, by how.", "status"),
		imports:    counter("outflow_imports_total", "Imports that ended, by how.", "status"),
		imported:   counter("outflow_imported_rows_total", "Rows of applied imports, by what became of them.", "outcome"),
		recoveries: counter("outflow_recoveries_total", "Exports that had to be started or queued again, by why.", "reason"),
		rows:       counter("outflow_rows_total", "Rows of completed exports.", "format"),
		bytes:      counter("outflow_bytes_total", "Bytes of completed exports.", "format"),
		Running:    add.NewGauge(prometheus.GaugeOpts{Name: "outflow_running_exports", Help: "Exports that this worker is running."}),
		queueWait: add.NewHistogram(prometheus.HistogramOpts{
			Name: "outflow_queue_wait_seconds", Help: "Time from when an export could start to its first attempt.", Buckets: seconds,
		}),
		duration: add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "outflow_export_duration_seconds", Help: "Time from the first attempt of an export to its completion.", Buckets: seconds,
		}, []string{"format"}),
	}
	add.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "outflow_unfinished_exports", Help: "Pending and running exports of all workers; NaN while Redis is away.",
	}, func() float64 { return unfinished(s) })
	// A series that starts at zero lets rate() see its first event.
	for _, status := range []record.Status{record.Completed, record.Failed, record.Canceled} {
		m.outcomes.WithLabelValues(string(status))
		m.imports.WithLabelValues(string(status))
	}
	for _, reason := range []Recovery{WorkerLost, TaskLost, Outage, HandedBack} {
		m.recoveries.WithLabelValues(string(reason))
	}
	return m
}

func unfinished(s *store.Store) float64 {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	count, err := s.CountUnfinished(ctx)
	if err != nil {
		return math.NaN()
	}
	return float64(count)
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Started counts the start of an attempt.
func (m *Metrics) Started(r *store.Record) {
	if r.Attempts == 1 {
		m.queueWait.Observe(r.AttemptStartedAt.Sub(r.NotBefore).Seconds())
	}
}

// Ended counts the outcome of an export or an import.
func (m *Metrics) Ended(r *store.Record) {
	if r.ImportState != nil {
		m.importEnded(r)
		return
	}
	m.outcomes.WithLabelValues(string(r.Status)).Inc()
	if r.Status == record.Completed {
		m.rows.WithLabelValues(r.Format).Add(float64(r.Rows))
		m.bytes.WithLabelValues(r.Format).Add(float64(r.Bytes))
		m.duration.WithLabelValues(r.Format).Observe(r.FinishedAt.Sub(*r.StartedAt).Seconds())
	}
}

func (m *Metrics) importEnded(r *store.Record) {
	m.imports.WithLabelValues(string(r.Status)).Inc()
	if !r.Applied() {
		return
	}
	for outcome, rows := range r.Outcomes() {
		m.imported.WithLabelValues(outcome).Add(float64(rows))
	}
}

// Recovered counts one recovery.
func (m *Metrics) Recovered(reason Recovery) { m.recoveries.WithLabelValues(string(reason)).Inc() }
