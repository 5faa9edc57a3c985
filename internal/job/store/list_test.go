package store

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

func newEmptyStore(t *testing.T) *Store {
	t.Helper()
	return New(testenv.Redis(t).Client)
}

func mustCreate(t *testing.T, s *Store, sub Submission) *Record {
	t.Helper()
	r, err := s.Create(t.Context(), sub)
	require.NoError(t, err)
	return r
}

// changeAsEarlierRelease changes a record and the indexes that the first release knows, and nothing else.
func changeAsEarlierRelease(t *testing.T, s *Store, id string, change func(*Record, time.Time)) {
	t.Helper()
	key := recordKey(id)
	before, err := decodeRecord(s.Redis.HGet(t.Context(), key, "record").Val())
	require.NoError(t, err)
	after := *before
	change(&after, time.Now())
	data, err := json.Marshal(after)
	require.NoError(t, err)
	commands := slices.DeleteFunc(indexChanges(before, &after), func(c command) bool { return c[0] == "HSET" || c[0] == "HDEL" })
	commands = append(commands, command{"HSET", key, "record", data})
	if after.Purged {
		commands = append(commands, command{"DEL", key})
	}
	for _, c := range commands {
		require.NoError(t, s.Redis.Do(t.Context(), c...).Err())
	}
}

func dropSearchIndex(t *testing.T, s *Store) {
	t.Helper()
	require.NoError(t, s.Redis.Del(t.Context(), termsKey(KindExport), statusesKey(KindExport)).Err())
}

// listAll follows the cursors, and returns the ids on all pages.
func listAll(t *testing.T, s *Store, q ListQuery) (ids []string) {
	t.Helper()
	for {
		records, next, err := s.List(t.Context(), q)
		require.NoError(t, err)
		if q.Cursor != "" || next != nil {
			require.NotEmpty(t, records)
		}
		for _, r := range records {
			ids = append(ids, r.ID)
		}
		if next == nil {
			return ids
		}
		q.Cursor = *next
	}
}

// redisCounter returns how much a number in Redis's INFO grows during a call.
func redisCounter(t *testing.T, s *Store, section, prefix string, during func()) int {
	t.Helper()
	read := func() (n int) {
		_, rest, _ := strings.Cut(s.Redis.Info(t.Context(), section).Val(), prefix)
		_, _ = fmt.Sscanf(rest, "%d", &n) // A command that has not been called is not listed.
		return n
	}
	before := read()
	during()
	return read() - before
}

func withStatus(statuses ...record.Status) ListQuery {
	return ListQuery{Filter: Filter{Statuses: statuses}}
}
func withTerms(terms ...Term) ListQuery { return ListQuery{Filter: Filter{Terms: terms}} }

func TestFiltersCombineAndPageWithAndWithoutTheIndex(t *testing.T) {
	t.Parallel()
	s := newEmptyStore(t)
	const count = 60
	var jobs []*Record
	for i := range count {
		jobs = append(jobs, mustCreate(t, s, Submission{
			Owner: "key" + strconv.Itoa(i%2),
			Spec: spec.Spec{
				Dataset:  "set" + strconv.Itoa(i%3),
				Metadata: map[string]string{"user": strconv.Itoa(i % 5)},
				Context:  map[string]string{"tenant": strconv.Itoa(i % 7)},
			},
			Prepare: func(r *Record) {
				r.Schedule = "plan" + strconv.Itoa(i%11)
				switch i % 4 {
				case 1:
					r.Complete(time.Hour, r.CreatedAt)
				case 2:
					// This job has expired, and no write says so.
					r.Complete(0, r.CreatedAt)
				case 3:
					r.Fail(spec.Errorf(spec.CodeTimeout, "late"), r.CreatedAt)
				}
			},
		}))
	}
	cases := []struct {
		filter Filter
		owner  string
		want   func(i int) bool
	}{
		{Filter{}, "", func(int) bool { return true }},
		{Filter{Statuses: []record.Status{record.Completed}}, "", func(i int) bool { return i%4 == 1 }},
		{Filter{Statuses: []record.Status{record.Expired, record.Pending}}, "", func(i int) bool { return i%2 == 0 }},
		{Filter{Statuses: []record.Status{record.Failed}, Terms: []Term{{"dataset", "", "set0"}}}, "", func(i int) bool { return i%12 == 3 }},
		{Filter{Terms: []Term{{"metadata", "user", "2"}, {"context", "tenant", "2"}}}, "", func(i int) bool { return i%35 == 2 }},
		{Filter{Terms: []Term{{"metadata", "tenant", ""}}}, "", func(int) bool { return false }},
		{Filter{Terms: []Term{{"schedule", "", "plan3"}, {"key", "", "key1"}}}, "", func(i int) bool { return i%22 == 3 }},
		{Filter{Terms: []Term{{"key", "", "key1"}}}, "key0", func(int) bool { return false }},
		{Filter{Since: jobs[10].CreatedAt, Until: jobs[30].CreatedAt}, "key0", func(i int) bool { return i >= 10 && i < 30 && i%2 == 0 }},
		{Filter{Since: jobs[50].CreatedAt.Add(time.Nanosecond)}, "", func(i int) bool { return i > 50 }},
		{Filter{Until: time.Unix(-5, 0)}, "", func(int) bool { return false }},
	}
	check := func(stage string) {
		for _, c := range cases {
			var want []string
			for i, job := range slices.Backward(jobs) {
				if c.want(i) {
					want = append(want, job.ID)
				}
			}
			assert.Equal(t, want, listAll(t, s, ListQuery{Owner: c.owner, Filter: c.filter, Limit: 3}), "%s: %+v", stage, c.filter)
		}
	}
	check("as created")
	dropSearchIndex(t, s)
	check("with no index")
	require.NoError(t, s.RepairSearchIndex(t.Context(), KindExport))
	check("after a repair")
}

func TestAFilterOpensOnlyTheRecordsThatMatch(t *testing.T) {
	t.Parallel()
	s := newEmptyStore(t)
	oldest := mustCreate(t, s, Submission{Spec: spec.Spec{Dataset: "rare", Context: map[string]string{"tenant": "7"}}})
	mustChange(t, s, oldest.ID, func(r *Record, now time.Time) { r.Start("token", time.Minute, now) })
	for range maxScanStep + 10 {
		mustCreate(t, s, Submission{Spec: spec.Spec{Dataset: "common"}})
	}
	check := func() {
		for _, q := range []ListQuery{withStatus(record.Running), withTerms(Term{"dataset", "", "rare"}), withTerms(Term{"context", "tenant", "7"})} {
			opened := redisCounter(t, s, "commandstats", "cmdstat_hmget:calls=", func() { assert.Equal(t, []string{oldest.ID}, listAll(t, s, q)) })
			assert.Equal(t, 3, opened, "two steps through the index, and one record")
		}
	}
	check()
	dropSearchIndex(t, s)
	require.NoError(t, s.RepairSearchIndex(t.Context(), KindExport))
	check()
}

func TestFiltersFollowTheWritesOfAnEarlierRelease(t *testing.T) {
	t.Parallel()
	s := newEmptyStore(t)
	id := mustCreate(t, s, Submission{Spec: spec.Spec{Dataset: "pets"}}).ID
	for _, change := range []func(*Record, time.Time){
		func(r *Record, now time.Time) { r.Start("token", time.Minute, now) },
		func(r *Record, now time.Time) { r.Requeue(time.Hour, now) },
		func(r *Record, now time.Time) { r.Complete(time.Hour, now) },
	} {
		changeAsEarlierRelease(t, s, id, change)
		changed, err := s.Get(t.Context(), id)
		require.NoError(t, err)
		for _, status := range []record.Status{record.Pending, record.Running, record.Completed} {
			assert.Equal(t, status == changed.Status, len(listAll(t, s, withStatus(status))) == 1, status)
		}
		require.NoError(t, s.RepairSearchIndex(t.Context(), KindExport))
	}

	changeAsEarlierRelease(t, s, id, func(r *Record, _ time.Time) { r.Purged = true })
	assert.Empty(t, listAll(t, s, withStatus(record.Completed)))
	require.NoError(t, s.RepairSearchIndex(t.Context(), KindExport))
	assert.Empty(t, s.Redis.Keys(t.Context(), KeyPrefix+"search:*").Val())
}

func TestAJobWithVeryManyMetadataNamesHasASmallEntryAndIsFoundByEach(t *testing.T) {
	t.Parallel()
	s := newEmptyStore(t)
	metadata := map[string]string{}
	for i := range 5000 {
		metadata["name"+strconv.Itoa(i)] = "value"
	}
	r := mustCreate(t, s, Submission{Spec: spec.Spec{Dataset: "pets", Metadata: metadata}})
	assert.Len(t, s.Redis.HGet(t.Context(), termsKey(KindExport), r.listMember()).Val(), 1+maxBloomBytes)
	assert.Len(t, listAll(t, s, withTerms(Term{"metadata", "name4999", "value"})), 1)
	assert.Empty(t, listAll(t, s, withTerms(Term{"metadata", "name5000", "value"})))
}

func TestPagesAndSummariesOfHugeRecordsAreBoundedByBytes(t *testing.T) {
	t.Parallel()
	s := newEmptyStore(t)
	const count = 24
	note := map[string]string{"note": strings.Repeat("x", 1<<20)}
	for range count {
		id := mustCreate(t, s, Submission{Spec: spec.Spec{Dataset: "pets"}}).ID
		changeAsEarlierRelease(t, s, id, func(r *Record, _ time.Time) { r.Metadata = note })
	}
	sent := func(during func(context.Context)) int {
		return redisCounter(t, s, "stats", "total_net_output_bytes:", func() { during(t.Context()) })
	}
	assert.Less(t, sent(func(ctx context.Context) {
		records, next, err := s.List(ctx, ListQuery{Limit: MaxPageSize})
		require.NoError(t, err)
		assert.Len(t, records, 7)
		assert.NotNil(t, next)
	}), maxPageBytes+2*maxBatchBytes)
	assert.Less(t, sent(func(ctx context.Context) {
		backlog, err := s.Overview.Backlog(ctx)
		require.NoError(t, err)
		assert.Equal(t, count, backlog.Waiting)
	}), maxOverviewBytes+2*maxBatchBytes)
	assert.Less(t, sent(func(ctx context.Context) {
		history, err := s.Overview.History(ctx)
		require.NoError(t, err)
		assert.True(t, history.Partial)
	}), maxOverviewBytes+2*maxBatchBytes)
	assert.Len(t, listAll(t, s, ListQuery{}), count)
}

func TestASearchReadsABoundedAmountForEachPage(t *testing.T) {
	t.Parallel()
	s := newEmptyStore(t)
	oldest := mustCreate(t, s, Submission{Spec: spec.Spec{Dataset: "pets", Metadata: map[string]string{"note": "Needle"}}})
	large := spec.Spec{Dataset: "pets", Metadata: map[string]string{"note": strings.Repeat("x", 4<<20)}}
	for range maxUnindexedBytes>>22 + 1 {
		mustCreate(t, s, Submission{Spec: large})
	}
	query := ListQuery{Filter: Filter{Search: "needle"}}
	records, next, err := s.List(t.Context(), query)
	require.NoError(t, err)
	assert.Empty(t, records)
	require.NotNil(t, next)
	query.Cursor = *next
	assert.Equal(t, []string{oldest.ID}, listAll(t, s, query))
}
