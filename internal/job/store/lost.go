package store

import (
	"context"
	"errors"
	"slices"
)

// dropLostMembers removes the ids of vanished records from a sorted set that a cap
// counts, and reports whether it removed any. A record that is evicted or deleted by
// hand takes with it the only list of the sets that it was in.
//
// refused is the write that the cap refused. That write would add its record to the set,
// so an entry with its id is left from an earlier record.
func (s *Store) dropLostMembers(ctx context.Context, set string, refused write) (bool, error) {
	ids, err := s.Redis.ZRange(ctx, set, 0, -1).Result()
	if err != nil || len(ids) == 0 {
		return false, RedisError(ctx, err)
	}
	if slices.Contains(ids, refused.after.ID) {
		return s.dropMember(ctx, set, refused.after.ID, refused.revision)
	}

	keys := make([]string, len(ids))
	for i, id := range ids {
		keys[i] = recordKey(id)
	}
	existing, err := s.Redis.Exists(ctx, keys...).Result()
	if err != nil || int(existing) == len(ids) {
		return false, RedisError(ctx, err)
	}
	droppedAny := false
	for _, id := range ids {
		dropped, err := s.dropMember(ctx, set, id, "")
		if err != nil {
			return false, err
		}
		droppedAny = droppedAny || dropped
	}
	return droppedAny, nil
}

// dropMember removes an id from a sorted set if its record has the given revision. The
// empty revision is that of a record that does not exist.
func (s *Store) dropMember(ctx context.Context, set, id, revision string) (bool, error) {
	err := s.commit(ctx, recordKey(id), revision, RandomToken(16), nil, []command{{"ZREM", set, id}})
	if errors.Is(err, errRaced) {
		return false, nil
	}
	return err == nil, err
}

// commitWrite commits a write. If a cap refuses it only because the cap still counts lost
// records, commitWrite frees their places and tries again.
func (s *Store) commitWrite(ctx context.Context, w write, revision string, commands []command) error {
	for {
		refusal := s.commit(ctx, recordKey(w.after.ID), w.revision, revision, w.guards, commands)
		i := slices.IndexFunc(w.guards, func(g guard) bool { return g.capped != "" && errors.Is(refusal, g.refusal) })
		if i < 0 {
			return refusal
		}
		dropped, err := s.dropLostMembers(ctx, w.guards[i].capped, w)
		if err != nil {
			return err
		}
		if !dropped {
			return refusal
		}
	}
}
