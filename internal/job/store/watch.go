package store

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Watch calls each with the record now, whenever its status changes and at least
// once an interval, until the export has ended, or each or ctx says to stop. It
// returns the last record that it saw, with or without an error.
func (s *Store) Watch(ctx context.Context, id string, interval time.Duration, each func(*Record) error) (*Record, error) {
	changed, stop := s.watches.add(s.Redis, id)
	defer stop()
	tick := time.NewTicker(interval)
	defer tick.Stop()
	var last *Record
	for {
		r, err := s.Get(ctx, id)
		if err != nil {
			return last, err
		}
		last = r
		if err := each(r); err != nil || r.Status.Ended() {
			return last, err
		}
		select {
		case <-changed:
		case <-tick.C:
		case <-ctx.Done():
			return last, context.Cause(ctx)
		}
	}
}

// watches shares one subscription among all who follow an export. Its messages
// only save time: one that is lost is made up for at the next interval.
type watches struct {
	mu           sync.Mutex
	subscription *redis.PubSub
	// waiting holds the channels of the followers of each export.
	waiting map[string]map[chan struct{}]bool
}

func (w *watches) add(client redis.UniversalClient, id string) (changed chan struct{}, stop func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.subscription == nil {
		w.subscription = client.Subscribe(context.Background(), changes)
		w.waiting = map[string]map[chan struct{}]bool{}
		go w.relay(w.subscription.Channel())
	}
	if w.waiting[id] == nil {
		w.waiting[id] = map[chan struct{}]bool{}
	}
	changed = make(chan struct{}, 1)
	w.waiting[id][changed] = true
	return changed, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.waiting[id], changed)
		if len(w.waiting[id]) == 0 {
			delete(w.waiting, id)
		}
	}
}

func (w *watches) relay(messages <-chan *redis.Message) {
	for message := range messages {
		w.mu.Lock()
		for changed := range w.waiting[message.Payload] {
			select {
			case changed <- struct{}{}:
			default:
			}
		}
		w.mu.Unlock()
	}
}

func (w *watches) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.subscription != nil {
		_ = w.subscription.Close() // It fails only if it was closed before.
	}
}
