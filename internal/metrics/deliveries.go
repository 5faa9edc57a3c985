package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/outflow/outflow/tasks/record"
)

// retried is the outcome of an attempt that leaves its delivery pending.
const retried = "retried"

func newDeliveries(add promauto.Factory) *prometheus.CounterVec {
	counter := add.NewCounterVec(prometheus.CounterOpts{
		Name: "outflow_deliveries_total", Help: "Attempts to send a notification, by how they ended.",
	}, []string{"outcome"})
	for _, outcome := range []record.DeliveryStatus{record.Delivered, record.DeliveryFailed, retried} {
		counter.WithLabelValues(string(outcome))
	}
	return counter
}

// Sent counts an attempt at a delivery, by the status that it left.
func (m *Metrics) Sent(status record.DeliveryStatus) {
	if status == record.DeliveryPending {
		status = retried
	}
	m.deliveries.WithLabelValues(string(status)).Inc()
}
