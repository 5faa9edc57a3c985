package store

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// mostSurveyed bounds the records that are read for one summary.
const mostSurveyed = 5000

// Backlog counts the records that have not ended.
type Backlog struct {
	Running int `json:"running"`
	// Waiting ones could start now. Later ones have a run_at, or pause between attempts.
	Waiting int `json:"waiting"`
	Later   int `json:"later"`
	// WaitingSince is when the one that has waited longest could have started.
	WaitingSince *time.Time `json:"waiting_since"`
}

// Backlog reads the records that upkeep is to look at first, as it does those that run.
// Any beyond the first 5,000 count as waiting.
func (s *Store) Backlog(ctx context.Context) (b Backlog, err error) {
	pipe := s.Redis.Pipeline()
	clock := pipe.Time(ctx)
	total := pipe.ZCard(ctx, Unfinished.key())
	ids := pipe.ZRange(ctx, Unfinished.key(), 0, mostSurveyed-1)
	if _, err := pipe.Exec(ctx); err != nil {
		return b, RedisError(ctx, err)
	}
	records, err := s.getMany(ctx, ids.Val())
	b.Waiting = int(total.Val()) - len(ids.Val())
	for _, r := range records {
		switch {
		case r.Status.Ended():
		case r.Status == record.Running:
			b.Running++
		case r.NotBefore.After(clock.Val()):
			b.Later++
		default:
			b.Waiting++
			if b.WaitingSince == nil || r.NotBefore.Before(*b.WaitingSince) {
				b.WaitingSince = &r.NotBefore
			}
		}
	}
	return b, err
}

// Worker is a process that takes exports, as it described itself at most 5 seconds ago.
type Worker struct {
	Host        string    `json:"host"`
	PID         int       `json:"pid"`
	StartedAt   time.Time `json:"started_at"`
	Concurrency int       `json:"concurrency"`
	Busy        int       `json:"busy"`
}

// Workers returns the workers, oldest first. One that died is listed for 10 more seconds.
func (s *Store) Workers(ctx context.Context) ([]Worker, error) {
	servers, err := asynq.NewInspectorFromRedisClient(s.Redis).Servers()
	workers := []Worker{}
	for _, server := range servers {
		if _, takesExports := server.Queues[Normal.Queue()]; takesExports {
			workers = append(workers, Worker{
				Host: server.Host, PID: server.PID, StartedAt: server.Started.UTC(), Concurrency: server.Concurrency, Busy: len(server.ActiveWorkers),
			})
		}
	}
	slices.SortFunc(workers, func(a, b Worker) int { return cmp.Or(a.StartedAt.Compare(b.StartedAt), a.PID-b.PID) })
	return workers, RedisError(ctx, err)
}

// History is what became of the last day's exports.
type History struct {
	// Hours has 24 entries, and ends with the current hour.
	Hours []Hour `json:"hours" nullable:"false"`
	// Partial says that there were more than 5,000 exports, and the oldest are not counted.
	Partial bool `json:"partial"`
	// Failures are the five newest.
	Failures []Failure `json:"failures" nullable:"false"`
}

// Hour counts the exports that were submitted in one hour, by how they ended.
type Hour struct {
	Start     time.Time `json:"start"`
	Completed int       `json:"completed"`
	Failed    int       `json:"failed"`
	Canceled  int       `json:"canceled"`
	// Rows are those of the completed ones.
	Rows int64 `json:"rows"`
}

// Failure is an export that failed.
type Failure struct {
	ID         string      `json:"id"`
	Dataset    string      `json:"dataset"`
	Error      *spec.Error `json:"error"`
	FinishedAt time.Time   `json:"finished_at"`
}

// History counts records, so an export that was deleted or purged is not in it.
func (s *Store) History(ctx context.Context) (History, error) {
	h := History{Hours: make([]Hour, 24), Failures: []Failure{}}
	now, err := s.Redis.Time(ctx).Result()
	if err != nil {
		return h, RedisError(ctx, err)
	}
	for i := range h.Hours {
		h.Hours[i].Start = now.UTC().Truncate(time.Hour).Add(time.Duration(i+1-len(h.Hours)) * time.Hour)
	}
	query := ListQuery{Limit: 250}
	for range mostSurveyed / query.Limit {
		records, next, err := s.List(ctx, query)
		for _, r := range records {
			if r.CreatedAt.Before(h.Hours[0].Start) {
				return h, nil
			}
			h.count(r)
		}
		if err != nil || next == nil {
			return h, err
		}
		query.Cursor = *next
	}
	h.Partial = true
	return h, nil
}

func (h *History) count(r *Record) {
	hour := &h.Hours[min(int(r.CreatedAt.Sub(h.Hours[0].Start)/time.Hour), len(h.Hours)-1)]
	switch r.Status {
	case record.Completed, record.Expired:
		hour.Completed++
		hour.Rows += r.Rows
	case record.Canceled:
		hour.Canceled++
	case record.Failed:
		hour.Failed++
		if len(h.Failures) < 5 {
			h.Failures = append(h.Failures, Failure{ID: r.ID, Dataset: r.Dataset, Error: r.Error, FinishedAt: *r.FinishedAt})
		}
	}
}
