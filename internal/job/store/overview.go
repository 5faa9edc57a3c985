package store

import (
	"context"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// One summary reads at most maxOverviewRecords records, and stops once it has read maxOverviewBytes.
const (
	maxOverviewRecords = 5000
	maxOverviewBytes   = 16 << 20
)

// Overview summarizes the jobs and the workers, for the console and the metrics.
type Overview struct {
	jobs *Store
}

// CountUnfinished returns how many jobs are pending or running.
func (o Overview) CountUnfinished(ctx context.Context) (int64, error) {
	count, err := o.jobs.Redis.ZCard(ctx, Unfinished.key()).Result()
	return count, RedisError(ctx, err)
}

// Backlog counts the jobs that have not ended.
type Backlog struct {
	Running int `json:"running"`
	// Waiting jobs could start now. Later jobs have a run_at, or are between two attempts.
	Waiting int `json:"waiting"`
	Later   int `json:"later"`
	// WaitingSince is when the job that has waited longest became ready to start.
	WaitingSince *time.Time `json:"waiting_since"`
}

// Backlog reads up to 5,000 unfinished jobs whose checks are due first, and counts any others as
// waiting. Running jobs are among the first, because their leases are short.
func (o Overview) Backlog(ctx context.Context) (b Backlog, err error) {
	pipe := o.jobs.Redis.Pipeline()
	clock := pipe.Time(ctx)
	total := pipe.ZCard(ctx, Unfinished.key())
	ids := pipe.ZRange(ctx, Unfinished.key(), 0, maxOverviewRecords-1)
	if _, err := pipe.Exec(ctx); err != nil {
		return b, RedisError(ctx, err)
	}
	read := len(ids.Val())
	bytes := 0
	for r, err := range o.jobs.readJobs(ctx, ids.Val(), recordOnly, clock.Val()) {
		if err != nil {
			return b, err
		}
		if bytes > maxOverviewBytes {
			read = r.position
			break
		}
		bytes += r.bytes
		switch {
		case r.Status.Ended():
		case r.Status == record.Running:
			b.Running++
		case r.NotBefore.After(clock.Val()):
			b.Later++
		default:
			b.Waiting++
			if b.WaitingSince == nil || r.NotBefore.Before(*b.WaitingSince) {
				b.WaitingSince = new(r.NotBefore)
			}
		}
	}
	b.Waiting += int(total.Val()) - read
	return b, nil
}

// History summarizes the exports of the last 24 hours.
type History struct {
	// Hours has 24 entries, and ends with the current hour.
	Hours []Hour `json:"hours" nullable:"false"`
	// Partial is true when there were more than 5,000 exports, or 16 MiB of records, and the oldest are not counted.
	Partial bool `json:"partial"`
	// Failures are the five newest failed exports.
	Failures []Failure `json:"failures" nullable:"false"`
	// Undelivered are the five newest exports with a failed delivery. Each has the error of that delivery.
	Undelivered []Failure `json:"undelivered" nullable:"false"`
}

// Hour counts the exports that were submitted in one hour, by how they ended.
type Hour struct {
	Start     time.Time `json:"start"`
	Completed int       `json:"completed"`
	Failed    int       `json:"failed"`
	Canceled  int       `json:"canceled"`
	// Undelivered counts the exports with a failed delivery, which are also counted by how they ended.
	Undelivered int `json:"undelivered"`
	// Rows is the total of the completed exports.
	Rows int64 `json:"rows"`
}

// maxFailures limits each list of failures in a History.
const maxFailures = 5

// Failure is an export that failed, or whose delivery did.
type Failure struct {
	ID         string      `json:"id"`
	Dataset    string      `json:"dataset"`
	Error      *spec.Error `json:"error"`
	FinishedAt time.Time   `json:"finished_at"`
	// Channel is that of the failed delivery.
	Channel string `json:"channel,omitempty"`
}

// History is computed from the records, so it omits exports that were deleted or purged.
func (o Overview) History(ctx context.Context) (History, error) {
	h := History{Hours: make([]Hour, 24), Failures: []Failure{}, Undelivered: []Failure{}}
	now, err := redisTime(ctx, o.jobs.Redis)
	if err != nil {
		return h, err
	}
	for i := range h.Hours {
		h.Hours[i].Start = now.Truncate(time.Hour).Add(time.Duration(i+1-len(h.Hours)) * time.Hour)
	}
	scan := ListQuery{Limit: MaxPageSize, Filter: Filter{Since: h.Hours[0].Start}}.newScan(now)
	var records, bytes int
	for job, err := range o.jobs.scanJobs(ctx, scan, recordOnly) {
		if err != nil || job.CreatedAt.Before(h.Hours[0].Start) {
			return h, err
		}
		if records == maxOverviewRecords || bytes > maxOverviewBytes {
			h.Partial = true
			break
		}
		records++
		bytes += job.bytes
		h.count(job.Record)
	}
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
		if len(h.Failures) < maxFailures {
			h.Failures = append(h.Failures, Failure{ID: r.ID, Dataset: r.Dataset, Error: r.Error, FinishedAt: *r.FinishedAt})
		}
	}
	if d := r.firstDelivery(record.DeliveryFailed); d != nil && r.FinishedAt != nil {
		hour.Undelivered++
		if len(h.Undelivered) < maxFailures {
			h.Undelivered = append(h.Undelivered, Failure{ID: r.ID, Dataset: r.Dataset, Error: d.LastError, FinishedAt: *r.FinishedAt, Channel: d.Channel})
		}
	}
}
