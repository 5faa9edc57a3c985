package engine

import (
	"cmp"
	"errors"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/catalog"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/query"
	"github.com/outflow/outflow/internal/strict"
	"github.com/outflow/outflow/internal/zone"
)

// plan checks a spec against the catalog that is loaded. It does no I/O.
func (e *Engine) plan(s spec.Spec, due time.Time) (*Export, error) {
	location, fault := zone.Load(s.Timezone)
	if fault != nil {
		return nil, fault.At("timezone")
	}
	if err := cmp.Or(atLeast(0, s.Limit, "limit"), atLeast(1, s.ChunkSize, "chunk_size")); err != nil {
		return nil, err
	}
	format, err := e.formats.Find(cmp.Or(s.Format, spec.DefaultFormat))
	if err != nil {
		return nil, err
	}
	x := &Export{Spec: s, Due: due.In(location), format: format}
	var dataset *catalog.Dataset
	if x.source, dataset, err = e.dataset(s.Dataset); err != nil {
		return nil, err
	}
	if x.rows, err = e.planRows(s, dataset, location); err != nil {
		return nil, err
	}
	return x, x.job().Check()
}

func atLeast(least int64, value *int64, place string) error {
	if value != nil && *value < least {
		return spec.Errorf(spec.CodeInvalidSpec, "must be at least %d, not %d", least, *value).At(place)
	}
	return nil
}

func (e *Engine) dataset(name string) (*source, *catalog.Dataset, error) {
	declared, ok := e.cfg.Datasets[name]
	if name == "" {
		return nil, nil, spec.Errorf(spec.CodeInvalidSpec, "the spec names no dataset").
			WithHint(strict.Suggest("", config.Names(e.cfg.Datasets)))
	}
	if !ok {
		return nil, nil, spec.Unknown(spec.CodeUnknownDataset, "dataset", name, config.Names(e.cfg.Datasets))
	}
	source := e.sources[declared.Source]
	dataset := source.catalog()[name]
	if mismatch, ok := errors.AsType[*config.Error](dataset.Err); ok {
		return nil, nil, spec.Errorf(spec.CodeSchemaChanged, "the dataset %s no longer matches the database: %s", name, mismatch.Cause()).
			WithHint("restore the schema, or mend the config and restart the worker").WithCause(mismatch)
	}
	return source, dataset, nil
}

func (e *Engine) planRows(s spec.Spec, dataset *catalog.Dataset, location *time.Location) (*databaseRows, error) {
	columns := s.Columns
	if columns == nil {
		columns = spec.Fields(dataset.FieldNames()...)
	}
	if len(columns) == 0 {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "the list is empty").At("columns").WithHint("leave it out to get every field")
	}
	if most := e.cfg.Limits.Columns; len(columns) > most {
		return nil, spec.Errorf(spec.CodeLimitExceeded, "%d columns are over the limit of %d (limits.columns)", len(columns), most)
	}
	rows, builder, labelled := &databaseRows{}, query.New(dataset, location), map[string]bool{}
	for i, column := range columns {
		place := strict.Index("columns", i)
		field, err := builder.Show(column, place)
		if err != nil {
			return nil, err
		}
		label := cmp.Or(column.Label, field.Config.Label, column.Field)
		if labelled[label] {
			return nil, spec.Errorf(spec.CodeInvalidSpec, "two columns have the label %q", strict.Clip(label)).
				At(place).WithHint("give one of them another label")
		}
		labelled[label] = true
		rows.columns = append(rows.columns, exporter.Column{Name: label, Type: field.Column.Type.Value})
	}
	if s.ChunkSize != nil {
		rows.reader.ChunkSize = *s.ChunkSize
	}
	var err error
	rows.reader.Plan, err = builder.Finish(s)
	return rows, err
}
