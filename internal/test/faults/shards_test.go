package faults

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"net/http"
	"path"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
)

func TestShardsNeverMixSnapshotsWhicheverWorkerIsKilled(t *testing.T) {
	t.Parallel()
	for victim, name := range []string{"the one with the snapshot", "another"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := prepare(t, "concurrency: 1, lease: 4s, max_crashes: 100", harness.Setup{
				Config: `  held: {table: things, computed: {gate: "gate(CASE WHEN id % 1000 = 500 THEN 3000 END)"}}`,
			})
			const spec = `{"dataset": "held", "format": "jsonl"`
			workers := []*harness.Process{s.StartWorkerProcess()}
			want := s.cleanRun(spec + `}`)

			open := s.closeGate()
			id := s.Submit(spec + `, "shards": 3}`)
			taken := func(shard int) func(*store.Record) bool {
				return func(rec *store.Record) bool {
					return rec.Sharding != nil && rec.Sharding.Shards[shard].TryTokens != nil
				}
			}
			s.waitForRecord(id, "the first worker reads a shard", taken(0))
			workers = append(workers, s.StartWorkerProcess())
			s.waitForRecord(id, "the second worker reads one", taken(1))
			s.DB.Exec(t, "UPDATE things SET name = 'changed' WHERE id % 10 = 0; DELETE FROM things WHERE id % 10 = 1")
			workers[victim].Kill()
			s.URL = workers[1-victim].WorkerURL()
			open()

			rec := s.waitUntilEnded(id)
			require.NoError(t, rec.Err())
			if victim == 0 {
				assert.Greater(t, rec.Attempts, 1)
			}
			// Only a new attempt may see the writes, and then in every shard.
			if rec.Attempts > 1 {
				want = s.cleanRun(spec + `}`)
			}
			data := s.Expect(http.StatusOK, "GET", "/v1/exports/"+id+"/download", "")
			archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
			require.NoError(t, err)
			var joined []byte
			left := []string{rec.ObjectKey, path.Dir(rec.ObjectKey) + "/manifest.json"}
			for _, part := range rec.Parts {
				content, err := fs.ReadFile(archive, part.Name)
				require.NoError(t, err)
				joined, left = append(joined, content...), append(left, part.Path)
			}
			assert.Len(t, rec.Parts, 3)
			assert.Equal(t, want.sha256, digest(joined))
			s.waitForDiskContents(left...)
		})
	}
}
