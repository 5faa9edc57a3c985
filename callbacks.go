package outflow

import (
	"fmt"
	"maps"

	"github.com/outflow/outflow/internal/delivery"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/notify"
)

// newCourier needs the worker's store, disks and signer.
func (w *Worker) newCourier(o Options) (*delivery.Dispatcher, error) {
	for name, callback := range o.Callbacks {
		if callback == nil {
			return nil, fmt.Errorf("the callback %q is nil", name)
		}
	}
	callbacks := map[string]notify.Func{recipient.AllJobs: o.OnEnd}
	maps.Copy(callbacks, o.Callbacks)
	return &delivery.Dispatcher{
		Config: w.cfg, Store: w.store, Disks: w.disks, Signer: w.signer.current, Callbacks: callbacks, Metrics: w.metrics, Log: w.log,
	}, nil
}
