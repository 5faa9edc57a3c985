package outflow

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/cli/build"
	"github.com/outflow/outflow/internal/config"
)

// URL returns where the HTTP API is reached: http.public_url, or else the address
// that the worker listens on. It is empty if there is neither.
func (w *Worker) URL() string {
	if w.cfg.HTTP.PublicURL != "" || w.listener == nil {
		return w.cfg.HTTP.PublicURL
	}
	return "http://" + config.DialAddress(w.listener.Addr().String())
}

// serve serves HTTP until ctx ends. Requests in progress then get worker.shutdown_grace to finish.
func (w *Worker) serve(ctx context.Context) error {
	routes := &api.Server{
		Service: w.service, Scheduler: w.scheduler,
		Signer: w.signer.current, Stopping: ctx.Done(), Metrics: w.metrics.Handler(), Version: build.Version(),
	}
	server := &http.Server{
		Handler: routes.Handler(), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(w.log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(w.listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Duration(w.cfg.Worker.ShutdownGrace))
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // An interrupted download can be resumed with a Range header.
	}
	return nil
}
