package importer

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/zone"
)

// TargetsOf returns the names of the targets that a request writes to, with request.Target first.
func TargetsOf(request store.ImportRequest) []string {
	names := slices.Compact(slices.Sorted(maps.Values(request.Sheets)))
	if request.Target == "" {
		return names
	}
	return slices.Insert(slices.DeleteFunc(names, func(name string) bool { return name == request.Target }), 0, request.Target)
}

// Check validates all of a request that does not depend on its file, and returns the job with
// the defaults of its first target. export is the record that the request names, or nil.
func (im *Importer) Check(request store.ImportRequest, context map[string]string, export *store.Record) (job store.ImportState, err error) {
	names := TargetsOf(request)
	switch {
	case names == nil, request.Sheet != nil && request.Target == "":
		return job, spec.Errorf(spec.CodeInvalidSpec, "the import names no target").WithHint("add target=NAME")
	case len(request.Sheet)+len(request.Sheets) > im.cfg.Limits.Sheets:
		return job, spec.Errorf(spec.CodeLimitExceeded, "the import names more sheets than the limit of %d (limits.sheets)", im.cfg.Limits.Sheets)
	}
	var targets []*target
	for _, name := range names {
		t, err := im.cachedTarget(name)
		if err != nil {
			return job, err
		}
		targets = append(targets, t)
		if t.Source != targets[0].Source {
			return job, spec.Errorf(spec.CodeInvalidSpec, "the targets %s and %s are in different sources, and an import is one transaction", names[0], name)
		}
		if _, err := query.NewScope(t.dataset, context, im.queryEnv(time.Now())); err != nil {
			return job, err
		}
	}
	if err := headerMap(request.Map).check(targets); err != nil {
		return job, err
	}
	if _, err := im.databases[targets[0].Source].SessionFor(context); err != nil {
		return job, err
	}
	if _, err := zone.Load(request.DefaultTimezone); err != nil {
		return job, err.At("default_timezone")
	}
	if request.Timezone == "" {
		request.DefaultTimezone = cmp.Or(targets[0].Options.Timezone, request.DefaultTimezone)
		request.Timezone = request.DefaultTimezone
	} else {
		request.DefaultTimezone = ""
	}
	request.ImportOptions = withDefaults(request.ImportOptions, targets[0].Options)
	if _, err := parseOptions(request.ImportOptions); err != nil {
		return job, err
	}
	if export != nil {
		if err := checkTrackedExport(export, targets); err != nil {
			return job, err
		}
	}
	return store.ImportState{ImportRequest: request, Source: targets[0].Source}, checkOnConflict(request, export)
}

// acceptsExport reports whether the rows of a tracked export may be written back to the target.
func (t *target) acceptsExport(export *store.Record) bool {
	return t.Mode != config.Insert && (export.Tracked.Table == t.table.SQL || slices.Contains(t.Datasets, export.Dataset))
}

// TakesExport reports whether an import into a target may name this export.
func (im *Importer) TakesExport(name string, export *store.Record) bool {
	t, err := im.cachedTarget(name)
	return err == nil && checkTrackedExport(export, []*target{t}) == nil
}

func checkTrackedExport(export *store.Record, targets []*target) error {
	if err := export.Err(); err != nil && export.ImportState == nil {
		if export.Error != nil {
			return spec.Errorf(spec.CodeConflict, "export %s failed, and so held no rows", export.ID)
		}
		return err
	}
	if export.Tracked == nil {
		return spec.Errorf(spec.CodeInvalidSpec, "%s %s did not remember its rows", export.KindName(), export.ID).At("export").WithHint("export with track: true")
	}
	if !slices.ContainsFunc(targets, func(t *target) bool { return t.acceptsExport(export) }) {
		return spec.Errorf(spec.CodeInvalidSpec, "the rows of export %s cannot be written back to %s", export.ID, targets[0].name).At("export").
			WithHint("a target takes them in the mode update or upsert, if their dataset has its table or is in its `datasets`")
	}
	for _, t := range targets {
		for _, name := range export.Tracked.KeyColumns {
			if t.acceptsExport(export) && t.table.Column(name) == nil {
				return spec.Errorf(spec.CodeInvalidSpec, "export %s knows its rows by %s, which the table of %s lacks", export.ID, name, t.name).At("export")
			}
		}
	}
	return nil
}
