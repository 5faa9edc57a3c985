package export

import (
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// Destination is where an export's file goes.
type Destination struct {
	Disk string
	// Path receives a copy of the file, unless it is empty.
	Path     string
	Filename string
}

// ResolveDestination validates the disk, path, filename and notification targets of an export's spec,
// and returns the destination with its defaults and placeholders filled in.
func ResolveDestination(cfg *config.Config, plan *engine.Export, id string) (to Destination, err error) {
	if err := cfg.CheckNotify(plan.Spec.Notify); err != nil {
		return to, err
	}
	to.Disk, err = files.ResolveDisk(cfg, plan.Spec.Disk)
	if err != nil {
		return to, err
	}
	to.Filename, err = plan.Filename(id)
	if err != nil || plan.Spec.Path == "" {
		return to, err
	}
	to.Path, err = plan.ExpandPlaceholders(plan.Spec.Path, id, "path")
	if err != nil {
		return to, err
	}
	if err := storage.CheckPath(to.Path); err != nil {
		return to, spec.Errorf(spec.CodeInvalidSpec, "%v", err)
	}
	return to, nil
}

// ApplyTo writes the destination into a record.
func (to Destination) ApplyTo(rec *store.Record) {
	rec.Disk = to.Disk
	rec.Path = to.Path
	rec.Filename = to.Filename
}

// CheckSpecSize rejects a spec that is larger than the config's limit.
func CheckSpecSize(cfg *config.Config, bytes int) error {
	if bytes > cfg.Limits.SpecBytes {
		return spec.Errorf(spec.CodeTooLarge, "the spec is over the limit of %d bytes (limits.spec_bytes)", cfg.Limits.SpecBytes)
	}
	return nil
}
