package store

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/redis/go-redis/v9"
)

// One call of readScript returns at most maxBatchJobs jobs, and stops once it has maxBatchBytes.
const (
	maxBatchJobs  = 128
	maxBatchBytes = 1 << 20
)

// readDepth says how much of each job readJobs reads. readScript knows the values.
type readDepth string

const (
	// recordOnly leaves large metadata partial.
	recordOnly   readDepth = "record"
	withMetadata readDepth = "metadata"
	withLabels   readDepth = "labels"
)

// storedJob is a job that was read as one of many.
type storedJob struct {
	*Record
	// position is the index of the job's id among those that were asked for.
	position int
	// bytes is how much was read from Redis.
	bytes int
	// partial is true when the stored record has only a part of the metadata.
	partial bool
	// encodedLabels is empty unless the readDepth needs it. It is decoded when it is first used.
	encodedLabels string
	decodedLabels *labels
}

func (j *storedJob) labels() *labels {
	if j.decodedLabels == nil {
		j.decodedLabels = new(decodeLabels(j.encodedLabels))
	}
	return j.decodedLabels
}

// wholeRecord returns the record with all of its metadata. The depth recordOnly does not allow that.
func (j *storedJob) wholeRecord() *Record {
	if j.partial && j.partialMetadata == nil {
		j.restoreMetadata(j.labels().Metadata)
	}
	return j.Record
}

// readScript returns four strings for each of the first jobs in KEYS: its record, its partialField,
// the JSON of its labels and its appliedByField. Each is empty if it is absent or not needed. ARGV is the
// readDepth, and the number of bytes after which to stop.
var readScript = redis.NewScript(`
local found, room = {}, tonumber(ARGV[2])
for _, key in ipairs(KEYS) do
  local record, partial, appliedBy = unpack(redis.call('HMGET', key, 'record', '` + partialField + `', '` + appliedByField + `'))
  local labels = ''
  if ARGV[1] == 'labels' or partial and ARGV[1] == 'metadata' then
    labels = redis.call('HGET', key, 'spec') or redis.call('HGET', key, '` + labelsField + `') or ''
  end
  table.insert(found, record or '')
  table.insert(found, partial or '')
  table.insert(found, labels)
  table.insert(found, appliedBy or '')
  room = room - #(record or '') - #labels
  if room <= 0 then break end
end
return found`)

// readJobs yields the jobs with these ids, as they are at the time now. It reads them in small batches,
// however large they are. It skips those that are missing, deleted, or stored by a later release.
func (s *Store) readJobs(ctx context.Context, ids []string, depth readDepth, now time.Time) iter.Seq2[*storedJob, error] {
	return func(yield func(*storedJob, error) bool) {
		for position := 0; position < len(ids); {
			var keys []string
			for _, id := range ids[position:min(position+maxBatchJobs, len(ids))] {
				keys = append(keys, recordKey(id))
			}
			fields, err := readScript.Run(ctx, s.Redis, keys, string(depth), maxBatchBytes).StringSlice()
			if err != nil {
				yield(nil, RedisError(ctx, err))
				return
			}
			for ; len(fields) > 0; fields = fields[4:] {
				data := fields[0]
				job := &storedJob{position: position, bytes: len(data) + len(fields[2]), partial: fields[1] != "", encodedLabels: fields[2]}
				position++
				if data == "" {
					continue
				}
				job.Record, err = decodeRecord(data)
				if errors.Is(err, errNewerFormat) || err == nil && job.Deleted {
					continue
				}
				if err == nil {
					job.expireIfDue(now)
					job.setAppliedBy(fields[3])
				}
				if !yield(job, err) {
					return
				}
			}
		}
	}
}
