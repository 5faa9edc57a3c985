package store_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/testenv"
)

// v1 holds what format version 1 wrote. Deployed servers hold such data, so no file
// in it may change, and these tests must pass in every later release.
const v1 = "testdata/v1/"

func sample(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(v1 + name)
	require.NoError(t, err)
	return data
}

// assertKeepsAll asserts that what was opened, written out again, has every member of what
// was stored. It may have gained members, and a later version.
func assertKeepsAll[T any](t *testing.T, stored []byte, opened T) {
	t.Helper()
	again, err := json.Marshal(opened)
	require.NoError(t, err)
	has := jsonLeaves(again)
	for path, value := range jsonLeaves(stored) {
		if path != ".version" {
			assert.Equal(t, value, has[path], path)
		}
	}
}

// jsonLeaves returns the text of each value in some JSON, by its path.
func jsonLeaves(data json.RawMessage) map[string]string {
	var (
		object map[string]json.RawMessage
		list   []json.RawMessage
	)
	if json.Unmarshal(data, &list) == nil && len(list) > 0 {
		object = map[string]json.RawMessage{}
		for i, item := range list {
			object[fmt.Sprint(i)] = item
		}
	} else if json.Unmarshal(data, &object) != nil || len(object) == 0 {
		return map[string]string{"": string(data)}
	}
	found := map[string]string{}
	for name, member := range object {
		for path, value := range jsonLeaves(member) {
			found["."+name+path] = value
		}
	}
	return found
}

// hash is the fields of an export's key in Redis.
type hash struct {
	Record, Spec json.RawMessage
	Revision     string
}

func readHash(t *testing.T, name string) (h hash) {
	t.Helper()
	require.NoError(t, json.Unmarshal(sample(t, "records/"+name), &h))
	return h
}

func (h hash) restore(t *testing.T, redis *testenv.RedisServer) (id, key string) {
	t.Helper()
	id = strings.Trim(jsonLeaves(h.Record)[".id"], `"`)
	key = "outflow:export:" + id
	require.NoError(t, redis.Client.HSet(t.Context(), key, "record", []byte(h.Record), "spec", []byte(h.Spec), "revision", h.Revision).Err())
	return id, key
}

func TestStoredRecordsOpenWholeAndSurviveAChange(t *testing.T) {
	t.Parallel()
	redis := testenv.Redis(t)
	s := store.New(redis.Client)
	files, err := os.ReadDir(v1 + "records")
	require.NoError(t, err)
	require.Len(t, files, 14)
	for _, file := range files {
		t.Run(file.Name(), func(t *testing.T) {
			h := readHash(t, file.Name())
			// The one thing that time changes: the file of this export expired long ago.
			h.Record = regexp.MustCompile(`"expires_at": "\d{4}`).ReplaceAll(h.Record, []byte(`"expires_at": "2999`))
			id, key := h.restore(t, redis)
			opened, err := s.Update(t.Context(), id, func(*store.Record, time.Time) error { return nil })
			require.NoError(t, err)
			assertKeepsAll(t, h.Record, opened)
			assertKeepsAll(t, h.Record, json.RawMessage(redis.Client.HGet(t.Context(), key, "record").Val()))
			asked, err := s.Spec(t.Context(), id)
			require.NoError(t, err)
			assertKeepsAll(t, h.Spec, asked)
		})
	}
}

func TestARecordOfALaterVersionIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	redis, h, ctx := testenv.Redis(t), readHash(t, "pending.json"), t.Context()
	s := store.New(redis.Client)
	h.Record = bytes.Replace(h.Record, []byte(`"version": 1`), []byte(`"version": 1000, "novelty": true`), 1)
	id, key := h.restore(t, redis)
	before := redis.Client.HGetAll(ctx, key).Val()

	_, get := s.Get(ctx, id)
	_, update := s.Update(ctx, id, func(*store.Record, time.Time) error { return nil })
	_, cancel := s.Cancel(ctx, id)
	_, create := s.Create(ctx, store.Submission{ID: id, Spec: spec.Spec{Dataset: "pets"}})
	for _, err := range []error{get, update, cancel, create, s.Delete(ctx, id)} {
		assert.ErrorContains(t, err, "stored by a later release (format 1000); upgrade")
		assert.False(t, spec.Permanent(err), "a later worker can still run it")
	}
	assert.Equal(t, before, redis.Client.HGetAll(ctx, key).Val())
	assert.Equal(t, []string{key}, redis.Client.Keys(ctx, "*").Val())
}

func TestStoredTasksOpenWhole(t *testing.T) {
	t.Parallel()
	var own, bare store.Payload
	require.NoError(t, json.Unmarshal(sample(t, "task.json"), &own))
	assert.Equal(t, store.Payload{Version: 1, ID: strings.Trim(jsonLeaves(readHash(t, "pending.json").Record)[".id"], `"`)}, own)

	require.NoError(t, json.Unmarshal(sample(t, "bare_task.json"), &bare))
	assert.Zero(t, bare.Version)
	asked, err := spec.Parse(bare.Spec)
	require.NoError(t, err)
	assert.Equal(t, spec.Spec{Dataset: "orders", Format: "jsonl", Columns: spec.Fields("id", "total"), Sort: []spec.Sort{{Field: "total", Desc: true}}}, asked)
}

func TestAStoredLayoutOpensWhole(t *testing.T) {
	t.Parallel()
	redis, stored := testenv.Redis(t), sample(t, "layout.json")
	layouts := layout.NewRegistry(store.New(redis.Client))
	require.NoError(t, redis.Client.HSet(t.Context(), "outflow:layouts", "named", stored).Err())
	saved, err := layouts.Get(t.Context(), "named")
	require.NoError(t, err)
	assertKeepsAll(t, stored, saved)

	filled, err := layouts.Resolve(t.Context(), spec.Spec{Layout: "named", Params: map[string]spec.Value{"name": spec.Value(`"Bo"`)}}, true)
	require.NoError(t, err)
	assertKeepsAll(t, []byte(`{"dataset": "pets", "filter": {"field": "name", "value": "Bo"}}`), filled)
}

// segmentStore holds new segments in memory, over those of the sample.
type segmentStore map[string][]byte

func (s segmentStore) Put(_ context.Context, name string, fill func(io.Writer) error) error {
	var segment bytes.Buffer
	err := fill(&segment)
	s[name] = segment.Bytes()
	return err
}

func (s segmentStore) Get(_ context.Context, name string) (io.ReadCloser, error) {
	if segment, ok := s[name]; ok {
		return io.NopCloser(bytes.NewReader(segment)), nil
	}
	return os.Open(filepath.Join(v1, "checkpoint", name))
}

func TestAnExportGoesOnFromAStoredCheckpoint(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	db.Exec(t, string(sample(t, "checkpoint/table.sql")))
	cfg, err := config.Load(config.Options{Data: fmt.Appendf(nil, "sources: {default: %q}\ndatasets: {kinds: {table: kinds}}", db.URL)})
	require.NoError(t, err)
	databases := sources.New(cfg, 1)
	defer databases.Close()
	e, err := engine.Open(t.Context(), cfg, engine.Options{Sources: databases})
	require.NoError(t, err)
	asked, err := spec.Parse(readHash(t, "interrupted.json").Spec)
	require.NoError(t, err)
	run := func(earlier []byte) (file string, checkpoint []byte) {
		export, err := e.Prepare(t.Context(), asked, time.Now())
		require.NoError(t, err)
		attempt := export.NewRun(engine.RunOptions{Segments: segmentStore{}, Attempt: "later", Checkpoint: earlier})
		var out strings.Builder
		require.NoError(t, attempt.Write(t.Context(), &out))
		checkpoint, _ = attempt.Checkpoint()
		return out.String(), checkpoint
	}
	want, fresh := run(nil)
	require.Equal(t, 5, strings.Count(want, "\n"))

	// A release that words its SQL otherwise starts again, by design, so the digest of
	// the query is the one member that need not last.
	stored := sample(t, "checkpoint/checkpoint.json")
	stored = bytes.Replace(stored, []byte(jsonLeaves(stored)[".query"]), []byte(jsonLeaves(fresh)[".query"]), 1)
	db.Exec(t, "UPDATE kinds SET words = 'read again' WHERE id <= 3")
	got, _ := run(stored)
	assert.Equal(t, want, got)
}
