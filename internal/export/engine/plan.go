package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/memory"
	"github.com/outflow/outflow/internal/value/locale"
	"github.com/outflow/outflow/internal/value/zone"
)

func (e *Engine) env(due time.Time) query.Env {
	return query.Env{Now: due, Limits: e.cfg.Limits, Filters: e.filters}
}

// plan checks a spec against the catalog that is loaded. It does no I/O, but may wait at the request's gate.
func (e *Engine) plan(s spec.Spec, env query.Env) (*Export, error) {
	if s.OnBehalfOf != nil {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "only a worker can run an export for a user").At("on_behalf_of").
			WithHint("submit the spec to the queue")
	}
	format, err := e.formats.Find(s.FormatName())
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(e.CheckRunSettings(s), e.checkParts(s)); err != nil {
		return nil, err
	}
	env.Budget = memory.NewBudget(env.Limits.MemoryBytes)
	// Only planning may wait at the gate. Reading holds a snapshot, and has slots of its own.
	env.Budget.SetGate(e.gate)
	defer env.Budget.SetGate(nil)
	x := &Export{Spec: s, format: format}
	location, invalid := zone.Load(s.Timezone)
	if invalid != nil {
		return nil, invalid.At("timezone")
	}
	x.Due = env.Now.In(location)
	if s.Sheets != nil {
		err = e.planWorkbook(x, env)
	} else {
		x.sheets = make([]*sheet, 1)
		x.sheets[0], err = e.planSheet(s, format, env, x.Progress.Warn)
	}
	if err == nil {
		err = x.checkTrack()
	}
	if err != nil {
		return nil, err
	}
	if env.ValidateOnly && slices.ContainsFunc(x.sheets, func(t *sheet) bool { return holdsParam(t.spec.Options) }) {
		return x, nil
	}
	x.FileType, err = x.job(nil).Check()
	if x.InParts() {
		x.PartType = x.FileType
		x.FileType = exporter.FileType{Extension: "zip", ContentType: "application/zip"}
	}
	return x, err
}

// CheckRunSettings checks the spec keys that say how a job runs: consistency and timeout.
func (e *Engine) CheckRunSettings(s spec.Spec) error {
	switch limit := e.cfg.Worker.Timeout; {
	case s.Consistency != "" && s.Consistency != spec.Snapshot && s.Consistency != spec.Resumable:
		return spec.Unknown(spec.CodeInvalidSpec, "consistency", string(s.Consistency), []string{string(spec.Snapshot), string(spec.Resumable)})
	case s.Consistency == spec.Resumable && s.Sheets != nil:
		return spec.Errorf(spec.CodeInvalidSpec, "sheets are read from one snapshot, so they cannot be resumable").At("consistency")
	case limit > 0 && s.Timeout > limit:
		return spec.Errorf(spec.CodeLimitExceeded, "it is over the limit of %s (worker.timeout)", time.Duration(limit)).At("timeout")
	}
	return nil
}

// planSheet plans the rows and the columns of a spec.
func (e *Engine) planSheet(s spec.Spec, format exporter.Format, env query.Env, warn warnFunc) (*sheet, error) {
	location, invalid := zone.Load(s.Timezone)
	if invalid != nil {
		return nil, invalid.At("timezone")
	}
	env.Now = env.Now.In(location)
	var err error
	if s.Locale, err = locale.Parse(s.Locale); err != nil {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "%v", err).At("locale")
	}
	if err := cmp.Or(atLeast(0, s.Limit, "limit"), atLeast(1, s.ChunkSize, "chunk_size")); err != nil {
		return nil, err
	}
	if err := query.CheckSummarySyntax(s); err != nil {
		return nil, err
	}
	t := &sheet{engine: e, spec: s, env: env, name: cmp.Or(s.Dataset, "rows"), warn: warn, workbook: format.Workbook, report: format.Report}
	if _, embedded := e.embedded[s.Dataset]; embedded || s.Rows != nil {
		return t, t.planNonDatabaseRows()
	}
	return t, t.planQuery()
}

func atLeast(least int64, value *int64, place string) error {
	if value != nil && *value < least {
		return spec.Errorf(spec.CodeInvalidSpec, "must be at least %d, not %d", least, *value).At(place)
	}
	return nil
}
