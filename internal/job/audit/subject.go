package audit

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
)

// These limits bound the size of an event, whatever its spec holds.
const (
	maxNameBytes   = 256
	maxDatasets    = 64
	maxFieldBytes  = 16 << 10
	maxFilterBytes = 2 << 10
	maxPresets     = 16
)

// omitted stands for a value that was too large to keep.
const omitted = "…"

// Subject says which data an event is about. It holds names and the caller's own conditions, and
// never the data. Use its methods to fill it, because they keep it within its limits.
type Subject struct {
	// Dataset is that of the first sheet, or an import's first target.
	Dataset string `json:"dataset"`
	// Fields are the paths that the columns use, and FilterFields those that only select or order rows.
	Fields       []string `json:"fields"`
	FilterFields []string `json:"filter_fields,omitempty"`
	// Datasets has every dataset that was reached, with the names of the fields used in it.
	Datasets map[string][]string `json:"datasets,omitempty"`
	// Filter is the spec's filter, or {"sheets": [FILTER, ...]} for a workbook.
	Filter  spec.Value `json:"filter"`
	Search  string     `json:"search,omitempty"`
	Presets []string   `json:"presets,omitempty"`
	// Truncated is true when there were too many fields or datasets to list them all.
	Truncated bool `json:"truncated,omitempty"`

	fieldBytes int
}

// Describe returns what a spec tells without a catalog. The fields are only those that it shows.
func Describe(s spec.Spec) Subject {
	subject := DescribeRows(s)
	for _, sheet := range sheetsOf(s) {
		for _, path := range shownPaths(sheet.Spec) {
			if sheet.Dataset == "" || path == "" {
				continue
			}
			subject.AddPath(path, true)
			if !strings.Contains(path, ".") {
				subject.AddField(sheet.Dataset, path)
			}
		}
	}
	return subject
}

// shownPaths returns the field of each of a spec's columns, or of its summary's terms and measures.
func shownPaths(s spec.Spec) (paths []string) {
	for _, column := range s.Columns {
		paths = append(paths, column.Field)
	}
	if s.Summary == nil {
		return paths
	}
	for _, term := range s.Summary.By {
		paths = append(paths, term.Field)
	}
	if s.Summary.Pivot != nil {
		paths = append(paths, s.Summary.Pivot.Field)
	}
	for _, measure := range s.Summary.Measures {
		paths = append(paths, measure.Field)
	}
	return paths
}

// DescribeRows is Describe without any fields.
func DescribeRows(s spec.Spec) Subject {
	subject := Subject{Filter: describeFilter(s)}
	for _, sheet := range sheetsOf(s) {
		subject.AddDataset(sheet.Dataset)
		subject.Search = cmp.Or(subject.Search, clip(sheet.Search))
		for _, name := range sheet.Presets {
			if len(subject.Presets) < maxPresets {
				subject.Presets = append(subject.Presets, clip(name))
			}
		}
	}
	return subject
}

func sheetsOf(s spec.Spec) []spec.Sheet {
	if s.Sheets == nil {
		return []spec.Sheet{{Spec: s}}
	}
	return s.Sheets
}

// AddDataset notes that a dataset was reached, and reports whether there was room to list it.
func (s *Subject) AddDataset(name string) bool {
	name = clip(name)
	switch {
	case name == "":
		return false
	case s.Datasets[name] != nil:
		return true
	case len(s.Datasets) == maxDatasets:
		s.Truncated = true
		return false
	case s.Datasets == nil:
		s.Dataset = name
		s.Datasets = map[string][]string{}
	}
	s.Datasets[name] = []string{}
	return true
}

// AddField notes that a field of a dataset was used.
func (s *Subject) AddField(dataset, field string) {
	if s.AddDataset(dataset) {
		s.Datasets[clip(dataset)] = s.appendName(s.Datasets[clip(dataset)], field)
	}
}

// AddPath notes a path that a column uses if shown is true, and else one that selects or orders rows.
func (s *Subject) AddPath(path string, shown bool) {
	switch {
	case shown:
		s.Fields = s.appendName(s.Fields, path)
		s.FilterFields = slices.DeleteFunc(s.FilterFields, func(other string) bool { return other == path })
	case !slices.Contains(s.Fields, path):
		s.FilterFields = s.appendName(s.FilterFields, path)
	}
}

func (s *Subject) appendName(names []string, name string) []string {
	name = clip(name)
	if name == "" || slices.Contains(names, name) {
		return names
	}
	size := len(name) + len(`"",`)
	if s.fieldBytes+size > maxFieldBytes {
		s.Truncated = true
		return names
	}
	s.fieldBytes += size
	return append(names, name)
}

func clip(name string) string {
	if len(name) <= maxNameBytes {
		return name
	}
	return strings.ToValidUTF8(name[:maxNameBytes], "") + omitted
}

// describeFilter returns a spec's filter as JSON. If that is too large, it leaves out the long values,
// then all values, and finally the whole filter.
func describeFilter(s spec.Spec) spec.Value {
	sheets := sheetsOf(s)
	if !slices.ContainsFunc(sheets, func(sheet spec.Sheet) bool { return sheet.Filter != nil }) {
		return nil
	}
	for _, maxValueBytes := range []int{maxFilterBytes, maxNameBytes, 0} {
		filters := make([]*spec.Filter, len(sheets))
		for i, sheet := range sheets {
			filters[i] = withShortValues(sheet.Filter, maxValueBytes)
		}
		data, err := json.Marshal(filters[0])
		if s.Sheets != nil {
			data, err = json.Marshal(map[string][]*spec.Filter{"sheets": filters})
		}
		if err == nil && len(data) <= maxFilterBytes {
			return data
		}
	}
	return spec.Text(omitted)
}

// withShortValues returns a copy of a filter, without the values that are longer than maxBytes.
func withShortValues(original *spec.Filter, maxBytes int) *spec.Filter {
	if original == nil {
		return nil
	}
	f := *original
	if len(f.Value) > maxBytes {
		f.Value = spec.Text(omitted)
	}
	f.Not = withShortValues(f.Not, maxBytes)
	f.Filter = withShortValues(f.Filter, maxBytes)
	f.And = slices.Clone(f.And)
	f.Or = slices.Clone(f.Or)
	for _, list := range [][]spec.Filter{f.And, f.Or} {
		for i := range list {
			list[i] = *withShortValues(&list[i], maxBytes)
		}
	}
	return &f
}
