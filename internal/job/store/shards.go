package store

import (
	"context"
	"encoding/json"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// ShardTaskType is the task that calls a worker to the shards of a running export.
const ShardTaskType = "export:shard"

// Sharding is how the running attempt has split an export. It goes with the attempt,
// as its snapshot does, so the shards of two snapshots never meet.
type Sharding struct {
	Plan   json.RawMessage `json:"plan"`
	Shards []Shard         `json:"shards"`
}

// Shard is one range of keys.
type Shard struct {
	// TryTokens holds the token of each try. Only the last may change the shard.
	TryTokens []string `json:"tries,omitempty"`
	// LeaseExpiresAt is when another try may start, unless the shard is done.
	LeaseExpiresAt time.Time `json:"lease,omitzero"`
	Done           bool      `json:"done,omitempty"`
	// Error is why the last try failed.
	Error *spec.Error `json:"error,omitempty"`

	Rows     int64              `json:"rows"`
	Bytes    int64              `json:"bytes"`
	Warnings []exporter.Warning `json:"warnings,omitempty"`
	Parts    []Part             `json:"parts,omitempty"`
}

// Part is a stored part, with what a zip needs to know of it.
type Part struct {
	record.Part
	CRC32 uint32 `json:"crc32"`
}

// EnqueueShardTasks enqueues so many tasks for the shards of an export. None needs to
// arrive: the attempt itself reads every shard that nobody else takes.
func (s *Store) EnqueueShardTasks(ctx context.Context, r *Record, count int) {
	for range count {
		s.enqueueAs(ctx, ShardTaskType, r, asynq.MaxRetry(1))
	}
}
