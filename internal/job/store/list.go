package store

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// ListQuery selects one page of jobs.
type ListQuery struct {
	// Kind is the kind of job to list. The default is KindExport.
	Kind Kind
	// Owner limits the list to one caller's jobs, whatever the filter says. When it is "", all
	// jobs are listed.
	Owner  string
	Filter Filter
	// Cursor is the one that came with the previous page.
	Cursor string
	// Limit is 50 when 0.
	Limit int
}

// MaxPageSize is the maximum of ListQuery.Limit.
const MaxPageSize = 1000

// maxPageBytes limits the stored size of the jobs on one page. A larger job gets a page to itself.
const maxPageBytes = 8 << 20

// For a filter that the index does not cover, one page reads at most maxUnindexedJobs jobs, and stops
// once it has read maxUnindexedBytes.
const (
	maxUnindexedJobs  = 10_000
	maxUnindexedBytes = 32 << 20
)

// List returns records, newest first, and a cursor if more may follow. A page of large records may
// have fewer than the limit. A page with a cursor is never empty, except for a filter with Search or Delivery.
func (s *Store) List(ctx context.Context, q ListQuery) (records []*Record, next *string, err error) {
	if err := q.check(); err != nil {
		return nil, nil, err
	}
	q.Limit = cmp.Or(q.Limit, 50)
	now, err := redisTime(ctx, s.Redis)
	if err != nil {
		return nil, nil, err
	}
	var lastMember string
	var lastRead string
	var bytes, jobsRead, bytesRead int
	for job, err := range s.scanJobs(ctx, q.newScan(now), q.Filter.readDepth()) {
		if err != nil {
			return nil, nil, err
		}
		if !q.Filter.isIndexed() && (jobsRead == maxUnindexedJobs || bytesRead > maxUnindexedBytes) {
			return records, &lastRead, nil
		}
		lastRead = job.member
		jobsRead++
		bytesRead += job.bytes
		if !q.Filter.matches(job.storedJob) {
			continue
		}
		bytes += job.bytes
		if len(records) == q.Limit || len(records) > 0 && bytes > maxPageBytes {
			return records, &lastMember, nil
		}
		records = append(records, job.wholeRecord())
		lastMember = job.member
	}
	return records, nil, nil
}

func (q ListQuery) check() error {
	if q.Limit < 0 || q.Limit > MaxPageSize {
		return spec.Errorf(spec.CodeLimitExceeded, "limit must be from 1 to %d", MaxPageSize)
	}
	if q.Cursor != "" && !ValidID.MatchString(memberID(q.Cursor)) {
		return spec.Errorf(spec.CodeUnreadable, "the cursor is not one that a page gave")
	}
	return q.Filter.check()
}

func (q ListQuery) newScan(now time.Time) listScan {
	scan := listScan{kind: q.Kind, owner: cmp.Or(q.Owner, q.Filter.narrowestOwner()), start: "+", stop: "-", step: maxScanStep, now: now, terms: q.Filter.Terms}
	for _, status := range q.Filter.Statuses {
		scan.letters += statusLetter(status)
	}
	if !scan.usesIndex() && q.Filter.isIndexed() {
		scan.step = q.Limit + 1
	}
	before := q.Cursor
	if !q.Filter.Until.IsZero() {
		until := memberBound(q.Filter.Until)
		before = min(cmp.Or(before, until), until)
	}
	if before != "" {
		scan.start = "(" + before
	}
	if !q.Filter.Since.IsZero() {
		scan.stop = "[" + memberBound(q.Filter.Since)
	}
	return scan
}

// listedJob is a job with its member in the lists.
type listedJob struct {
	*storedJob
	member string
}

// scanJobs yields the candidates that a scan finds, newest first, and stops after an error.
func (s *Store) scanJobs(ctx context.Context, scan listScan, depth readDepth) iter.Seq2[listedJob, error] {
	return func(yield func(listedJob, error) bool) {
		for scan.start != "" {
			members, ids, err := scan.next(ctx, s)
			if err != nil {
				yield(listedJob{}, err)
				return
			}
			for job, err := range s.readJobs(ctx, ids, depth, scan.now) {
				if err != nil {
					yield(listedJob{}, err)
					return
				}
				if !yield(listedJob{job, members[job.position]}, nil) {
					return
				}
			}
		}
	}
}
