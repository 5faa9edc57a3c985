package store

import (
	"context"
	"errors"
	"slices"
)

// removeStaleMembers removes the ids of missing records from a sorted set that has a limit,
// and reports whether it removed any. Such ids are left when a record is evicted or deleted
// by hand, because only the record says which sets it is in.
//
// rejected is the write that hit the limit. That write would add its job to the set, so a
// member with the same id must be left from an earlier record.
func (s *Store) removeStaleMembers(ctx context.Context, set string, rejected write) (bool, error) {
	ids, err := s.Redis.ZRange(ctx, set, 0, -1).Result()
	if err != nil || len(ids) == 0 {
		return false, RedisError(ctx, err)
	}
	if slices.Contains(ids, rejected.after.ID) {
		return s.removeMember(ctx, set, rejected.after.ID, rejected.revision)
	}

	keys := make([]string, len(ids))
	for i, id := range ids {
		keys[i] = recordKey(id)
	}
	existing, err := s.Redis.Exists(ctx, keys...).Result()
	if err != nil || int(existing) == len(ids) {
		return false, RedisError(ctx, err)
	}
	removedAny := false
	for _, id := range ids {
		removed, err := s.removeMember(ctx, set, id, "")
		if err != nil {
			return false, err
		}
		removedAny = removedAny || removed
	}
	return removedAny, nil
}

// removeMember removes an id from a sorted set if its record has the given revision. The
// empty revision is that of a record that does not exist.
func (s *Store) removeMember(ctx context.Context, set, id, revision string) (bool, error) {
	err := commit(ctx, s.Redis, recordKey(id), revision, RandomToken(16), nil, []command{{"ZREM", set, id}})
	if errors.Is(err, errConcurrentWrite) {
		return false, nil
	}
	return err == nil, err
}

// commitWrite commits a write. If the write hits a limit only because a set still counts
// missing records, commitWrite removes those from the set and tries again.
func (s *Store) commitWrite(ctx context.Context, w write, newRevision string, commands []command) error {
	for {
		commitErr := commit(ctx, s.Redis, recordKey(w.after.ID), w.revision, newRevision, w.guards, commands)
		i := slices.IndexFunc(w.guards, func(g guard) bool { return g.limitedSet != "" && errors.Is(commitErr, g.err) })
		if i < 0 {
			return commitErr
		}
		removed, err := s.removeStaleMembers(ctx, w.guards[i].limitedSet, w)
		if err != nil {
			return err
		}
		if !removed {
			return commitErr
		}
	}
}
