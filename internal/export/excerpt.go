package export

import (
	"context"
	"slices"

	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/files"
)

// keepExcerpt starts to capture an export's rows if a channel shows them inline, and otherwise
// returns nil.
func (h *Handler) keepExcerpt(plan *engine.Export) *report.Excerpt {
	if !slices.ContainsFunc(plan.Spec.Notify, func(target string) bool { return h.Config.Channels[target].Inline }) {
		return nil
	}
	return plan.KeepExcerpt()
}

// storeExcerpt stores the excerpt of an export or a shard, unless it is nil or has too many rows
// for a mail.
func storeExcerpt(ctx context.Context, folder files.Location, excerpt *report.Excerpt, rows int64) error {
	if excerpt == nil || rows > report.MaxExcerptRows {
		return nil
	}
	return folder.PutExcerpt(ctx, excerpt)
}

// storeExcerpt stores the export's excerpt beside its file. That of a sharded export is joined from
// those beside its parts, and is left out if a worker with another config stored none.
func (o *output) storeExcerpt(ctx context.Context) error {
	folder := o.disk.Beside(o.objectKey)
	if !o.plan.Sharded() || o.excerpt == nil {
		return storeExcerpt(ctx, folder, o.excerpt, o.plan.Progress.Rows())
	}
	var rows int64
	var shards []files.Location
	for _, part := range o.parts {
		rows += part.Rows
		shards = append(shards, o.disk.Beside(part.Path))
	}
	if rows > report.MaxExcerptRows {
		return nil
	}
	for _, shard := range slices.Compact(shards) {
		excerpt, err := shard.GetExcerpt(ctx)
		if excerpt == nil {
			return err
		}
		o.excerpt.Append(excerpt)
	}
	return folder.PutExcerpt(ctx, o.excerpt)
}
