package store

import (
	"slices"
)

// changes is the channel that gets an export's id when its status changes.
const changes = KeyPrefix + "changes"

// listKey holds the exports or the imports of one owner, or with none of all.
func listKey(imports bool, owner string) string {
	key := KeyPrefix + "exports"
	if imports {
		key = KeyPrefix + "imports"
	}
	if owner != "" {
		key += ":" + owner
	}
	return key
}

func unfinishedKey(owner string) string   { return KeyPrefix + "unfinished:" + owner }
func idempotencyKey(digest string) string { return KeyPrefix + "idempotency:" + digest }

// entry is a member of a sorted set.
type entry struct {
	key, member string
	score       int64
}

// entries returns every index entry that a record should have.
func entries(r *Record) []entry {
	if r == nil || r.Purged {
		return nil
	}
	list := []entry{{r.stage().key(), r.ID, r.CheckAt.UnixMilli()}}
	if r.Deleted {
		return list
	}
	list = append(list, entry{key: listKey(r.ImportState != nil, ""), member: r.listing()})
	if at := r.nextDelivery(); !at.IsZero() {
		list = append(list, entry{Notifying.key(), r.ID, at.UnixMilli()})
	}
	for _, slot := range r.Slots {
		list = append(list, entry{key: slot.holdersKey(), member: r.ID})
	}
	if r.AwaitedSlot != (Slot{}) {
		list = append(list, entry{r.AwaitedSlot.lineKey(), r.ID, r.place()})
	}
	if r.Owner != "" && !r.Status.Ended() {
		list = append(list, entry{key: unfinishedKey(r.Owner), member: r.ID})
	}
	if r.reusable() {
		list = append(list, entry{equalsKey(r), r.ID, r.CreatedAt.UnixMicro()})
	}
	if r.Owner != "" {
		list = append(list, entry{key: listKey(r.ImportState != nil, r.Owner), member: r.listing()})
	}
	return list
}

// indexChanges returns the commands that bring the indexes from one state of a
// record to the next.
func indexChanges(before, after *Record) []command {
	var commands []command
	had := entries(before)
	has := entries(after)
	for _, e := range had {
		if !slices.ContainsFunc(has, func(kept entry) bool { return kept.key == e.key }) {
			commands = append(commands, command{"ZREM", e.key, e.member})
		}
	}
	for _, e := range has {
		if !slices.Contains(had, e) {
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
	if before.Status != after.Status || before.Deleted != after.Deleted {
		commands = append(commands, command{"PUBLISH", changes, after.ID})
	}
	return commands
}
