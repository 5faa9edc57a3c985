package store

import (
	"fmt"
	"slices"

	"github.com/outflow/outflow/internal/value/owner"
)

// statusChannel is the Redis channel on which a job's id is published when its status changes.
const statusChannel = KeyPrefix + "changes"

// listKey returns the sorted set that lists the jobs of a kind of one owner or one tenant, or for "" everyone's.
func listKey(kind Kind, owner string) string {
	if owner == "" {
		return kind.rules().listKey
	}
	return kind.rules().listKey + ":" + owner
}

// listMember is the job's member in the lists. Members sort as text, and so by creation time.
func (r *Record) listMember() string { return fmt.Sprintf("%016x.%s", r.CreatedAt.UnixMicro(), r.ID) }

// unfinishedKey returns the sorted set of the unfinished jobs of an owner's share.
func unfinishedKey(ownerID string) string { return KeyPrefix + "unfinished:" + owner.Share(ownerID) }

func idempotencyKey(digest string) string { return KeyPrefix + "idempotency:" + digest }

// indexEntry is one member of one of the sorted sets that index the records.
type indexEntry struct {
	key, member string
	score       int64
}

// indexEntries returns every index entry that a record should have.
func indexEntries(r *Record) []indexEntry {
	if r == nil || r.Purged {
		return nil
	}
	entries := []indexEntry{{r.checkIndex().key(), r.ID, r.CheckAt.UnixMilli()}}
	if r.Deleted {
		return entries
	}
	entries = append(entries, indexEntry{key: listKey(r.JobKind(), ""), member: r.listMember()})
	if at := r.nextDeliveryCheck(); !at.IsZero() {
		entries = append(entries, indexEntry{Notifying.key(), r.ID, at.UnixMilli()})
	}
	for _, slot := range r.Slots {
		entries = append(entries, indexEntry{key: slot.holdersKey(), member: r.ID})
	}
	if r.AwaitedSlot != (Slot{}) {
		entries = append(entries, indexEntry{r.AwaitedSlot.waitersKey(), r.ID, r.waitOrder()})
	}
	if r.Owner != "" && !r.Status.Ended() {
		entries = append(entries, indexEntry{key: unfinishedKey(r.Owner), member: r.ID})
	}
	if r.reusable() {
		entries = append(entries, indexEntry{equalJobsKey(r), r.ID, r.CreatedAt.UnixMicro()})
	}
	if r.Owner != "" {
		entries = append(entries, indexEntry{key: listKey(r.JobKind(), r.Owner), member: r.listMember()})
	}
	if share := owner.Share(r.Owner); share != r.Owner {
		entries = append(entries, indexEntry{key: listKey(r.JobKind(), share), member: r.listMember()})
	}
	return entries
}

// indexChanges returns the commands that update the indexes when a record changes. They also
// free a deleted job's idempotency keys and quota, and publish a change of status.
func indexChanges(before, after *Record) []command {
	commands := slices.Concat(searchChanges(before, after), storedBytesChanges(before, after), importHistoryChanges(before, after))
	oldEntries := indexEntries(before)
	newEntries := indexEntries(after)
	for _, e := range oldEntries {
		if !slices.ContainsFunc(newEntries, func(kept indexEntry) bool { return kept.key == e.key }) {
			commands = append(commands, command{"ZREM", e.key, e.member})
		}
	}
	for _, e := range newEntries {
		if !slices.Contains(oldEntries, e) {
			commands = append(commands, command{"ZADD", e.key, e.score, e.member})
		}
	}
	if before == nil {
		return commands
	}
	if !before.Deleted && (after.Deleted || after.Purged) {
		for _, digest := range after.IdempotencyDigests {
			commands = append(commands, command{"DEL", idempotencyKey(digest)})
		}
	}
	if after.Owner != "" && (after.Deleted || after.Purged) {
		commands = append(commands, releaseSpecQuota(after))
	}
	if before.Status != after.Status || before.Deleted != after.Deleted {
		commands = append(commands, command{"PUBLISH", statusChannel, after.ID})
	}
	return commands
}
