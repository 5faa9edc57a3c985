package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/codec/xlsx"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
)

func (c offlineCheck) checkSchedules(ctx context.Context) (findings []Finding) {
	planner := engine.New(c.cfg, engine.Options{Formats: []exporter.Format{xlsx.Format(c.templates)}})
	for _, name := range c.cfg.DeclaredOrder("schedules") {
		definition := c.cfg.Schedules[name]
		results := []error{config.CheckName(name), schedule.Check(definition)}
		if usesLayout(definition.Spec) {
			findings = append(findings, subject("schedule:"+name).finding(Note, "its spec was not checked: its layout is in Redis", ""))
		} else {
			results = append(results, c.checkScheduledSpec(ctx, planner, definition)...)
		}
		findings = append(findings, c.report("schedule", config.Path{"schedules", name}, results)...)
	}
	return findings
}

func usesLayout(s spec.Spec) bool {
	return s.Layout != "" || slices.ContainsFunc(s.Sheets, func(sheet spec.Sheet) bool { return sheet.Layout != "" })
}

// checkScheduledSpec checks what a spec reads against the config. It checks the file that the spec
// writes by planning that file over no rows.
func (c offlineCheck) checkScheduledSpec(ctx context.Context, planner *engine.Engine, definition config.Schedule) []error {
	s := definition.Spec
	_, _, err := (&schedule.Schedule{Definition: definition}).SpecFor(s, time.Now())
	results := []error{err, within("spec", store.CheckPriority(s.Priority)), within("spec", c.checkFile(ctx, planner, s))}
	if s.Sheets == nil {
		results = append(results, within("spec", c.checkQuery(s)))
	}
	for i, sheet := range s.Sheets {
		results = append(results, within(strict.IndexPath("spec.sheets", i), c.checkQuery(sheet.Spec)))
	}
	if window := definition.Incremental; window != nil {
		results = append(results, c.checkField(s.Dataset, window.Field, "incremental.field"))
	}
	return results
}

// within puts a place before the path of a coded error. A nil error stays nil.
func within(place string, err error) error {
	if err == nil {
		return nil
	}
	coded := problem.From(err)
	if coded.Path() == "" {
		// A path of its own would blame every stand-in in the spec for this error.
		coded.Message = place + ": " + coded.Message
		return coded
	}
	return coded.At(place)
}

func (c offlineCheck) checkFile(ctx context.Context, planner *engine.Engine, s spec.Spec) error {
	s = c.overNoRows(s)
	// Tracking needs the dataset's row key.
	s.Track = false
	plan, err := planner.Check(ctx, s, time.Now())
	if err != nil {
		return err
	}
	_, err = export.ResolveDestination(c.cfg, plan, store.NewID())
	return err
}

// overNoRows returns a spec that reads an empty list of rows in place of each dataset. The engine
// plans that without a catalog, and accepts any field in it.
func (c offlineCheck) overNoRows(s spec.Spec) spec.Spec {
	s.Options = c.withoutUnreadTemplate(s.Options)
	s.Sheets = slices.Clone(s.Sheets)
	for i, sheet := range s.Sheets {
		s.Sheets[i].Spec = c.overNoRows(sheet.Spec)
	}
	if s.Dataset == "" || s.Rows != nil || s.Sheets != nil {
		return s
	}
	s.Dataset = ""
	s.Rows = spec.List()
	s.Filter = nil
	s.Search = ""
	s.Presets = nil
	s.Expand = ""
	s.Sort = nil
	if s.Summary != nil {
		// Only a summary may have a chart.
		s.Summary = nil
		s.Options = maps.Clone(s.Options)
		delete(s.Options, "chart")
	}
	if s.Columns == nil {
		s.Columns = spec.Fields("any")
	}
	s.Columns = slices.Clone(s.Columns)
	for i, column := range s.Columns {
		if column.Aggregate == "" {
			continue
		}
		// A distinct field keeps two aggregates of one path from having the same label.
		s.Columns[i].Field = strict.IndexPath(column.Field, i)
		s.Columns[i].Aggregate = ""
		s.Columns[i].Filter = nil
		s.Columns[i].Separator = nil
	}
	return s
}

// withoutUnreadTemplate drops the option that names one of the config's templates, if that has
// been reported already as failed or unchecked.
func (c offlineCheck) withoutUnreadTemplate(options spec.Options) spec.Options {
	var name string
	_ = json.Unmarshal(options["template"], &name) // The engine refuses a value that is not text.
	if _, declared := c.cfg.Templates[name]; !declared || c.templates[name] != nil {
		return options
	}
	options = maps.Clone(options)
	delete(options, "template")
	return options
}

// checkQuery checks the names and the filters with which a spec reads its dataset.
func (c offlineCheck) checkQuery(s spec.Spec) error {
	if s.Dataset == "" {
		return nil
	}
	dataset, ok := c.cfg.Datasets[s.Dataset]
	if !ok {
		return spec.Unknown(spec.CodeUnknownDataset, "dataset", s.Dataset, c.cfg.DatasetNames()).At("dataset")
	}
	err := cmp.Or(query.CheckFilterSyntax(s.Filter, "filter"), c.checkFilterFields(s.Dataset, s.Filter, "filter"))
	for _, name := range s.Presets {
		if _, ok := dataset.Presets[name]; !ok && err == nil {
			err = spec.Unknown(spec.CodeInvalidSpec, "preset", name, config.Names(dataset.Presets)).At("presets")
		}
	}
	if s.Summary != nil {
		return cmp.Or(err, c.checkSummary(s))
	}
	for i, column := range s.Columns {
		place := strict.IndexPath("columns", i)
		err = cmp.Or(err, c.checkField(s.Dataset, column.Field, place), query.CheckFilterSyntax(column.Filter, place+".filter"))
	}
	for i, term := range s.Sort {
		place := strict.IndexPath("sort", i)
		err = cmp.Or(err, c.checkField(s.Dataset, term.Field, place), query.CheckFilterSyntax(term.Filter, place+".filter"))
	}
	return cmp.Or(err, c.checkField(s.Dataset, s.Expand, "expand"))
}

func (c offlineCheck) checkSummary(s spec.Spec) error {
	err := query.CheckSummarySyntax(s)
	for place, term := range query.SummaryTerms(s.Summary) {
		err = cmp.Or(err, c.checkField(s.Dataset, term.Field, place))
	}
	for i, measure := range s.Summary.Measures {
		err = cmp.Or(err, c.checkField(s.Dataset, measure.Field, query.MeasurePlace(i)))
	}
	return err
}

// checkFilterFields skips inner filters, whose paths start at a related dataset.
func (c offlineCheck) checkFilterFields(dataset string, f *spec.Filter, place string) error {
	if f == nil {
		return nil
	}
	err := cmp.Or(c.checkField(dataset, f.Field, place+".field"), c.checkField(dataset, f.Has, place+".has"), c.checkFilterFields(dataset, f.Not, place+".not"))
	for i := range f.And {
		err = cmp.Or(err, c.checkFilterFields(dataset, &f.And[i], strict.IndexPath(place+".and", i)))
	}
	for i := range f.Or {
		err = cmp.Or(err, c.checkFilterFields(dataset, &f.Or[i], strict.IndexPath(place+".or", i)))
	}
	return err
}

// checkField refuses a path that the config alone rules out, because it leads to a dataset that
// lists its fields and names none of them.
func (c offlineCheck) checkField(datasetName, path, place string) error {
	dataset := c.cfg.Datasets[datasetName]
	names := config.Names(dataset.Computed)
	for _, field := range dataset.Fields {
		names = append(names, field.Name)
	}
	// The rest of a path may lead into a field's JSON.
	startsPath := func(name string) bool { return strings.HasPrefix(path+".", name+".") }
	if path == "" || slices.ContainsFunc(names, startsPath) || c.standIns.Affect("datasets."+datasetName+".fields") {
		return nil
	}
	first, rest, _ := strings.Cut(path, ".")
	relation, isRelation := dataset.Relations[first]
	switch {
	case isRelation && relation.Through == "":
		return c.checkField(relation.Dataset, rest, place)
	case isRelation, dataset.Fields == nil:
		// A path through a link table may also name that table.
		return nil
	}
	return spec.Unknown(spec.CodeUnknownField, "field", first, append(names, config.Names(dataset.Relations)...)).At(place)
}
