package importer

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
)

// headerMap is the option map. It gives a header its column, or "" if the header is ignored.
type headerMap map[string]string

// find returns the key of the entry for a header. An exact match comes before one that differs
// in case or spacing.
func (m headerMap) find(header string) (key string, ok bool) {
	if _, ok := m[header]; ok {
		return header, true
	}
	normalized := normalizeHeader(header)
	for candidate := range m {
		if normalized != "" && normalizeHeader(candidate) == normalized && (!ok || candidate < key) {
			key = candidate
			ok = true
		}
	}
	return key, ok
}

// check returns an error unless every column of the map belongs to one of the targets.
func (m headerMap) check(targets []*target) error {
	const maxEntries = 1000
	if len(m) > maxEntries {
		return spec.Errorf(spec.CodeLimitExceeded, "has more than %d headers", maxEntries).At("map")
	}
	var names []string
	for _, t := range targets {
		for _, c := range t.allColumns() {
			names = append(names, c.Name)
		}
	}
	for _, header := range config.Names(m) {
		if strings.TrimSpace(header) == "" {
			return spec.Errorf(spec.CodeInvalidSpec, "names no header").At("map").WithHint("write map[HEADER]=COLUMN")
		}
		if name := m[header]; name != "" && !slices.Contains(names, name) {
			return spec.Unknown(spec.CodeInvalidSpec, "column", name, names).At("map[" + strict.Truncate(header) + "]")
		}
	}
	return nil
}

// warnOfUnused warns of each entry whose header none of the loaded sheets has, as after a misspelling.
func (m headerMap) warnOfUnused(plans []*plan, warnings *warningList) {
	used := map[string]bool{}
	for _, p := range plans {
		for _, s := range p.sheets {
			for _, header := range s.header {
				key, _ := m.find(header)
				used[key] = true
			}
		}
	}
	for _, key := range config.Names(m) {
		if !used[key] {
			warnings.add("unused_mapping", strict.Truncate(key), 1, 0)
		}
	}
}

// withMap returns a copy of the target that reads headers by a map. Entries for the columns of
// other targets do not apply to it.
func (t *target) withMap(m headerMap) *target {
	own := headerMap{}
	for header, name := range m {
		if name == "" || slices.ContainsFunc(t.shapes, func(s *shape) bool { return s.column(name) != nil }) {
			own[header] = name
		}
	}
	if len(own) == 0 {
		return t
	}
	mapped := *t
	mapped.shapes = nil
	for _, s := range t.shapes {
		copied := *s
		copied.mapped = own
		mapped.shapes = append(mapped.shapes, &copied)
	}
	return &mapped
}

// isMapped reports whether the option map decides what a header stands for.
func (t *target) isMapped(header string) bool {
	_, ok := t.shapes[0].mapped.find(header)
	return ok
}

// allColumns returns the columns of all shapes, each name once.
func (t *target) allColumns() (columns []*column) {
	seen := map[string]bool{}
	for _, s := range t.shapes {
		for _, c := range s.columns {
			if !seen[c.Name] {
				seen[c.Name] = true
				columns = append(columns, c)
			}
		}
	}
	return columns
}

// columnNameFor returns the name of the column that a header stands for in any shape, or "".
func (t *target) columnNameFor(header string) string {
	for _, s := range t.shapes {
		if c := s.columnForHeader(header); c != nil {
			return c.Name
		}
	}
	return ""
}
