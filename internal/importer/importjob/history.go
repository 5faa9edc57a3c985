package importjob

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// warnIfAlreadyImported adds a warning for each target to which the job's owner has applied the same file.
func (h *Handler) warnIfAlreadyImported(ctx context.Context, rec *store.Record, result *store.ImportResult) error {
	for _, load := range result.Loads {
		id, err := h.Store.LastImportOfFile(ctx, rec, load.Target)
		if err != nil {
			return err
		}
		if id != "" {
			result.Warnings = append(result.Warnings, exporter.Warning{
				Code: "already_imported", Column: load.Target, Count: 1, Hint: "import " + id + " has applied the same file",
			})
		}
	}
	return nil
}

// attachEarlierAnswers gives the importer the row keys of its tracked export that other imports into
// its targets have answered.
func (h *Handler) attachEarlierAnswers(ctx context.Context, input *importer.Job) error {
	earlier, err := h.Store.AppliedImportsOf(ctx, input.TrackedExport)
	targets := importer.TargetsOf(input.ImportRequest)
	earlier = slices.DeleteFunc(earlier, func(rec *store.Record) bool {
		return !slices.ContainsFunc(rec.Loads, func(load record.Load) bool { return slices.Contains(targets, load.Target) })
	})
	if err != nil || len(earlier) == 0 {
		return err
	}
	input.CopyAnsweredKeys = func(w io.Writer) error {
		for _, rec := range earlier {
			if err := h.copyAnsweredKeys(ctx, rec, w); err != nil {
				return err
			}
		}
		return nil
	}
	return nil
}

func (h *Handler) copyAnsweredKeys(ctx context.Context, rec *store.Record, w io.Writer) error {
	disk, err := files.OnDisk(h.Disks, rec.Disk)
	if err != nil {
		return err
	}
	keys, err := disk.In(rec.ImportState.Report).Get(ctx, files.AnsweredKeysName)
	if errors.Is(err, fs.ErrNotExist) {
		// The import has been deleted meanwhile, or an earlier release ran it.
		return nil
	}
	if err != nil {
		return err
	}
	defer func() { _ = keys.Close() }()
	_, err = io.Copy(w, keys)
	return err
}

func storeAnsweredKeys(ctx context.Context, folder files.Location, run *importer.Run) error {
	return folder.Put(ctx, files.AnsweredKeysName, func(w io.Writer) error {
		buffered := bufio.NewWriter(w)
		return cmp.Or(run.WriteAnsweredKeys(ctx, buffered), buffered.Flush())
	})
}
