package store

import "context"

// CheckCommands does what a change of a record does: it reads a record with Redis's clock, and
// runs the save script with every command that a save can hold. Probe uses keys of its
// own, and leaves none behind.
func (s *Store) CheckCommands(ctx context.Context) error {
	// No export can have an id with a dot.
	id := "check." + RandomToken(8)
	if _, _, _, err := s.load(ctx, id); !IsNotFound(err) {
		return err
	}
	key := recordKey(id)
	index := KeyPrefix + id
	queue := queueKey(KeyPrefix+id, "pending")
	// Redis does not undo the first commands of a script that fails.
	defer s.Redis.Del(ctx, key, index, queue)

	guards := []guard{below("EXISTS", index, 1, errRaced), below("ZCARD", index, 1, errRaced)}
	return s.commit(ctx, key, "", RandomToken(16), guards, []command{
		// Nothing is written unless it can also be deleted.
		{"DEL", key},
		{"HSET", key, "revision", id},
		{"DEL", key},
		{"ZADD", index, 0, id},
		{"ZREM", index, id},
		{"SET", index, id},
		{"DEL", index},
		{"LPUSH", queue, id},
		{"DEL", queue},
		{"PUBLISH", changes, id},
	})
}
