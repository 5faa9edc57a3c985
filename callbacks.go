package outflow

import (
	"fmt"
	"maps"

	"github.com/outflow/outflow/internal/delivery"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/notify"
)

// newDispatcher needs the worker's store, disks and signer.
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
