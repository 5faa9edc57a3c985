package store

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Watch calls onUpdate with a job's record at once, whenever its status changes, and at least once
// per interval. It stops when the job has ended, onUpdate returns an error, or ctx ends. It
// returns the last record that it read, even together with an error.
func (s *Store) Watch(ctx context.Context, id string, interval time.Duration, onUpdate func(*Record) error) (*Record, error) {
	changed, stop := s.watchers.add(s.Redis, id)
	defer stop()
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var last *Record
	for {
		r, err := s.Get(ctx, id)
		if err != nil {
			return last, err
		}
		last = r
		if err := onUpdate(r); err != nil || r.Status.Ended() {
			return last, err
		}
		select {
		case <-changed:
		case <-ticker.C:
		case <-ctx.Done():
			return last, context.Cause(ctx)
		}
	}
}

// watchers shares one Redis subscription among all calls of Watch. The messages only reduce
// latency: if one is lost, the next poll finds the change.
type watchers struct {
	mu           sync.Mutex
	subscription *redis.PubSub
	// byJob holds, for each job id, the channels of the calls that watch the job.
	byJob map[string]map[chan struct{}]bool
}

func (w *watchers) add(client redis.UniversalClient, id string) (changed chan struct{}, stop func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.subscription == nil {
		w.subscription = client.Subscribe(context.Background(), statusChannel)
		w.byJob = map[string]map[chan struct{}]bool{}
		go w.relay(w.subscription.Channel())
	}
	if w.byJob[id] == nil {
		w.byJob[id] = map[chan struct{}]bool{}
	}
	changed = make(chan struct{}, 1)
	w.byJob[id][changed] = true
	return changed, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.byJob[id], changed)
		if len(w.byJob[id]) == 0 {
			delete(w.byJob, id)
		}
	}
}

func (w *watchers) relay(messages <-chan *redis.Message) {
	for message := range messages {
		w.mu.Lock()
		for changed := range w.byJob[message.Payload] {
			select {
			case changed <- struct{}{}:
			default:
			}
		}
		w.mu.Unlock()
	}
}

func (w *watchers) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.subscription != nil {
		_ = w.subscription.Close() // It fails only if it was closed before.
	}
}
