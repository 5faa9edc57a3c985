package e2e

import (
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
)

const barePets = `{"spec": {"dataset": "pets"}}`

func (s *stack) enqueueTask(queue, id, taskType, payload string, options ...asynq.Option) {
	s.T.Helper()
	client := asynq.NewClientFromRedisClient(s.Redis.Client)
	_, err := client.Enqueue(asynq.NewTask(taskType, []byte(payload)), append(options, asynq.Queue(queue), asynq.TaskID(id))...)
	require.NoError(s.T, err)
}

// expireNewestTask puts the newest pending task of a queue into a state whose time ran out an hour ago.
func (s *stack) expireNewestTask(queue, state string) {
	s.T.Helper()
	ctx := s.T.Context()
	prefix := "asynq:{" + queue + "}:"
	id, err := s.Redis.Client.LPop(ctx, prefix+"pending").Result()
	require.NoError(s.T, err)
	set := state
	if state == "active" {
		set = "lease"
		require.NoError(s.T, s.Redis.Client.LPush(ctx, prefix+"active", id).Err())
	}
	require.NoError(s.T, s.Redis.Client.ZAdd(ctx, prefix+set, redis.Z{Member: id, Score: float64(time.Now().Add(-time.Hour).Unix())}).Err())
	require.NoError(s.T, s.Redis.Client.HSet(ctx, prefix+"t:"+id, "state", state).Err())
}

// tasksIn returns all that Redis holds of the queues' tasks, by key.
func (s *stack) tasksIn(queues ...string) map[string]map[string]string {
	s.T.Helper()
	found := map[string]map[string]string{}
	for _, queue := range queues {
		keys, err := s.Redis.Client.Keys(s.T.Context(), "asynq:{"+queue+"}:t:*").Result()
		require.NoError(s.T, err)
		for _, key := range keys {
			found[key] = s.Redis.Client.HGetAll(s.T.Context(), key).Val()
		}
	}
	return found
}

func TestAnApplicationsTasksAreLeftAlone(t *testing.T) {
	t.Parallel()
	hook := newReceiver(t, 200)
	s := prepare(t, withPets(setup{Config: hook.channels()}))
	queues := []string{"default", "notifications", "exports", "exports:high", "exports:low"}
	for _, queue := range queues {
		for _, state := range []string{"scheduled", "retry", "active", "completed"} {
			s.enqueueTask(queue, state, "email:send", "{}")
			s.expireNewestTask(queue, state)
		}
		s.enqueueTask(queue, "lookalike", "export:run:report", `{"about": "export:notify"}`)
	}
	// The backlog is longer than what a worker examines at once.
	for i := range 300 {
		s.enqueueTask("exports", "backlog-"+strconv.Itoa(i), "email:send", "{}")
	}
	before := s.tasksIn(queues...)
	pending := s.Redis.Client.LRange(t.Context(), "asynq:{exports}:pending", 0, -1).Val()

	s.enqueueTask("exports", "bare", "export:run", barePets)
	s.StartWorker(outflow.Options{})
	assert.Equal(t, []string{"app delivered 1"}, s.waitForDeliveries(s.Submit(`{"dataset": "pets", "notify": ["app"]}`)))
	harness.Eventually(t, "the bare task is taken", func() bool { return len(s.tasksIn(queues...)) == len(before) })
	assert.Equal(t, petsCSV, string(s.Download("bare")))
	s.StopWorker()
	assert.Equal(t, before, s.tasksIn(queues...))
	assert.Equal(t, pending, s.Redis.Client.LRange(t.Context(), "asynq:{exports}:pending", 0, -1).Val())
}

func TestTasksInTheSharedQueuesStillRun(t *testing.T) {
	t.Parallel()
	hook := newReceiver(t, 200)
	s := prepare(t, withPets(setup{Config: hook.channels()}))
	states := []string{"scheduled", "retry", "active"}
	for _, state := range states {
		s.enqueueTask("exports", state, "export:run", barePets)
		s.expireNewestTask("exports", state)
	}
	s.enqueueTask("exports", "tomorrow", "export:run", barePets, asynq.ProcessIn(24*time.Hour))

	// These are queued as format version 1 did it. The reconciler would not replace their tasks for an hour.
	urgent, err := s.TasksClient().Enqueue(t.Context(), spec.Spec{Dataset: "pets", Priority: "high"})
	require.NoError(t, err)
	var exportTask, deliveryTask string
	s.updateRecord(urgent.ID, func(r *store.Record, now time.Time) {
		exportTask = r.TaskID
		r.CheckAt = now.Add(time.Hour)
	})
	ended := s.enqueueNotifying("app")
	s.updateRecord(ended, func(r *store.Record, now time.Time) {
		r.Complete(time.Hour, now)
		deliveryTask = r.Outbox[0].TaskID
		r.Outbox[0].CheckAt = now.Add(time.Hour)
	})
	inspector := asynq.NewInspectorFromRedisClient(s.Redis.Client)
	require.NoError(t, inspector.DeleteTask(store.High.Queue(), exportTask))
	require.NoError(t, inspector.DeleteTask(store.DeliveryQueue, deliveryTask))
	s.enqueueTask("exports:high", exportTask, "export:run", `{"version":1,"id":"`+urgent.ID+`"}`)
	s.enqueueTask("notifications", deliveryTask, "export:notify", `{"version":1,"id":"`+ended+`"}`)
	require.NoError(t, s.Redis.Client.Del(t.Context(), "asynq:queues").Err())

	s.StartWorker(outflow.Options{})
	harness.Eventually(t, "only the task that is not due is left", func() bool {
		left := slices.Collect(maps.Keys(s.tasksIn("exports", "exports:high", "notifications")))
		return slices.Equal(left, []string{"asynq:{exports}:t:tomorrow"})
	})
	for _, id := range append(states, urgent.ID) {
		assert.Equal(t, petsCSV, string(s.Download(id)))
	}
	assert.Equal(t, []string{"app delivered 1"}, s.waitForDeliveries(ended))
}
