package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/outflow/outflow/tasks/record"
)

// Slot is one unit of a concurrency limit that applies across all workers. A job that finds
// no free slot has no task: it joins the slot's waiters, and is woken when a slot is released.
type Slot struct {
	Name string `json:"name"`
	// Limit is how many jobs may hold a slot of this name at once. Zero means no limit.
	Limit int `json:"most"`
}

// APIKeySlot limits the running jobs of one API key. A job takes this slot before it is
// queued, so that one API key's backlog never delays the jobs of other API keys.
func APIKeySlot(name string, limit int) Slot { return Slot{"key:" + name, limit} }

// SourceSlot limits the running jobs that use one source.
func SourceSlot(source string, limit int) Slot { return Slot{"source:" + source, limit} }

func (s Slot) holdersKey() string { return KeyPrefix + "slots:" + s.Name }
func (s Slot) waitersKey() string { return KeyPrefix + "line:" + s.Name }

var (
	errNoSlot     = errors.New("no slot is free")
	errNotWaiting = errors.New("the job no longer waits for this slot")
)

// HoldsSlot reports whether the job has a slot, or the slot has no limit. The record may be nil.
func (r *Record) HoldsSlot(slot Slot) bool {
	return slot.Limit == 0 || r != nil && slices.ContainsFunc(r.Slots, func(held Slot) bool { return held.Name == slot.Name })
}

func (r *Record) waitForSlot(slot Slot, now time.Time) {
	r.AwaitedSlot = slot
	r.TaskID = ""
	r.ScheduleTaskCheck(now)
}

// waitOrder is the job's score among a slot's waiters, which sort by priority and then by age.
func (r *Record) waitOrder() int64 { return int64(r.Priority.rank())<<43 + r.CreatedAt.UnixMilli() }

// slotGuards returns the guards that keep a write from taking a slot beyond its limit.
func slotGuards(before, after *Record) (guards []guard) {
	for _, slot := range after.Slots {
		if !before.HoldsSlot(slot) {
			guards = append(guards, setHasRoom(slot.holdersKey(), slot.Limit, errNoSlot))
		}
	}
	return guards
}

// Slots hands out concurrency slots. A job releases its slots through a change of its status.
type Slots struct {
	jobs *Store
}

// Acquire gives a pending job a slot, or else adds the job to the slot's waiters. It reports
// whether the job has the slot. Acquire a job's API key slot before its source slot.
func (s Slots) Acquire(ctx context.Context, id string, slot Slot) (bool, error) {
	eligible := func(r *Record, now time.Time) bool {
		return r.Status == record.Pending && !now.Before(r.NotBefore) && !r.HoldsSlot(slot) && r.AwaitedSlot == Slot{}
	}
	r, err := s.jobs.Update(ctx, id, func(r *Record, now time.Time) error {
		if !eligible(r, now) {
			return ErrUnchanged
		}
		r.Slots = append(slices.Clip(r.Slots), slot)
		return nil
	})
	if errors.Is(err, errNoSlot) {
		r, err = s.jobs.Update(ctx, id, func(r *Record, now time.Time) error {
			if !eligible(r, now) {
				return ErrUnchanged
			}
			r.waitForSlot(slot, now)
			return nil
		})
	}
	return err == nil && r.HoldsSlot(slot), err
}

// wakeAfterWrite passes on the slots that a write released. If the write made its job a
// waiter, it also passes on a slot that another job released just before.
func (s Slots) wakeAfterWrite(ctx context.Context, before, after *Record) {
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

// WakeWaiters gives free slots to the first waiters, and enqueues their tasks. It reports no
// error, because the periodic check of every waiting job calls it again.
func (s Slots) WakeWaiters(ctx context.Context, slot Slot) {
	for {
		first, err := s.jobs.Redis.ZRange(ctx, slot.waitersKey(), 0, 0).Result()
		if err != nil || len(first) == 0 {
			return
		}
		_, err = s.jobs.Update(ctx, first[0], func(r *Record, now time.Time) error {
			if r.AwaitedSlot.Name != slot.Name {
				return errNotWaiting
			}
			r.Slots = append(slices.Clip(r.Slots), r.AwaitedSlot)
			r.AwaitedSlot = Slot{}
			r.RequestTask(now)
			return nil
		})
		if IsNotFound(err) {
			err = s.jobs.Redis.ZRem(ctx, slot.waitersKey(), first[0]).Err()
		}
		// After errNotWaiting, the worker that woke this job goes on to the next waiter.
		if err != nil {
			return
		}
	}
}
