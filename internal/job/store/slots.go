package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/outflow/outflow/tasks/record"
)

// Slot is a place under a cap that holds across all workers. An export that finds
// none free has no task: it waits in line, and is given the next that is released.
type Slot struct {
	Name string `json:"name"`
	// Limit is the cap; 0 is none.
	Limit int `json:"most"`
}

// APIKeySlot is a place among the exports of one key. It is taken before the export is
// queued, so that a key's backlog never stands in front of other keys' exports.
func APIKeySlot(key string, most int) Slot { return Slot{"key:" + key, most} }

// SourceSlot is a place among the exports that read one source.
func SourceSlot(source string, most int) Slot { return Slot{"source:" + source, most} }

func (s Slot) holdersKey() string { return KeyPrefix + "slots:" + s.Name }
func (s Slot) lineKey() string    { return KeyPrefix + "line:" + s.Name }

var errNoSlot = errors.New("no slot is free")

// HoldsSlot reports whether the export has a slot, or needs none.
func (r *Record) HoldsSlot(slot Slot) bool {
	return slot.Limit == 0 || r != nil && slices.ContainsFunc(r.Slots, func(held Slot) bool { return held.Name == slot.Name })
}

// wait puts the export in line for a slot.
func (r *Record) wait(slot Slot, now time.Time) {
	r.AwaitedSlot = slot
	r.TaskID = ""
	r.ScheduleTaskCheck(now)
}

// place orders a line by priority, and then by age.
func (r *Record) place() int64 { return int64(r.Priority.rank())<<43 + r.CreatedAt.UnixMilli() }

// slotGuards refuse a write that takes a slot beyond its cap.
func slotGuards(before, after *Record) (guards []guard) {
	for _, slot := range after.Slots {
		if !before.HoldsSlot(slot) {
			guards = append(guards, atMost(slot.holdersKey(), slot.Limit, errNoSlot))
		}
	}
	return guards
}

// Acquire gives a pending export a slot, or else puts it in line, and reports
// whether it has the slot. Slots must be acquired in one order: key, then source.
func (s *Store) Acquire(ctx context.Context, id string, slot Slot) (bool, error) {
	eligible := func(r *Record, now time.Time) bool {
		return r.Status == record.Pending && !now.Before(r.NotBefore) && !r.HoldsSlot(slot) && r.AwaitedSlot == Slot{}
	}
	r, err := s.Update(ctx, id, func(r *Record, now time.Time) error {
		if !eligible(r, now) {
			return ErrUnchanged
		}
		r.Slots = append(slices.Clip(r.Slots), slot)
		return nil
	})
	if errors.Is(err, errNoSlot) {
		r, err = s.Update(ctx, id, func(r *Record, now time.Time) error {
			if !eligible(r, now) {
				return ErrUnchanged
			}
			r.wait(slot, now)
			return nil
		})
	}
	return err == nil && r.HoldsSlot(slot), err
}

// moveLines hands on the slots that a write released, and one that was released just
// before it joined a line.
func (s *Store) moveLines(ctx context.Context, before, after *Record) {
	if after.AwaitedSlot != (Slot{}) && (before == nil || before.AwaitedSlot != after.AwaitedSlot) {
		s.WakeWaiters(ctx, after.AwaitedSlot)
	}
	if before == nil {
		return
	}
	for _, slot := range before.Slots {
		if !after.HoldsSlot(slot) {
			s.WakeWaiters(ctx, slot)
		}
	}
}

// WakeWaiters gives free slots to the exports that have waited longest, and wakes them.
// A failure is not reported: upkeep does this again for each export in line.
func (s *Store) WakeWaiters(ctx context.Context, slot Slot) {
	for {
		first, err := s.Redis.ZRange(ctx, slot.lineKey(), 0, 0).Result()
		if err != nil || len(first) == 0 {
			return
		}
		_, err = s.Update(ctx, first[0], func(r *Record, now time.Time) error {
			if r.AwaitedSlot.Name != slot.Name {
				return errLeftLine
			}
			r.Slots = append(slices.Clip(r.Slots), r.AwaitedSlot)
			r.AwaitedSlot = Slot{}
			r.RequestTask(now)
			return nil
		})
		if IsNotFound(err) {
			err = s.Redis.ZRem(ctx, slot.lineKey(), first[0]).Err()
		}
		// Whoever took it out of the line first goes on from there.
		if err != nil {
			return
		}
	}
}

var errLeftLine = errors.New("the export is no longer in this line")
