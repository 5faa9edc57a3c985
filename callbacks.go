package outflow

import (
	"fmt"
	"maps"

	"github.com/outflow/outflow/internal/delivery"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/notify"
)

// newDispatcher returns the sender of notifications. The worker's store, disks and signer must be set first.
func (w *Worker) newDispatcher(o Options) (*delivery.Dispatcher, error) {
	for name, callback := range o.Callbacks {
		if callback == nil {
			return nil, fmt.Errorf("the callback %q is nil", name)
		}
	}
	callbacks := map[string]notify.Func{recipient.AllJobs: o.OnEnd}
	maps.Copy(callbacks, o.Callbacks)
	return delivery.NewDispatcher(w.jobEnv(), w.signer.current, callbacks), nil
}
