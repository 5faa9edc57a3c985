package importer

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
)

// normalizeHeader drops from a header what people vary: case, spacing and the marks between words.
// Other signs stay, since "discount" and "discount %" are two columns.
func normalizeHeader(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.White_Space, unicode.Cf, unicode.Pd) || strings.ContainsRune("_.:*", r) {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKC.String(header)))
}

// indexHeaders fills byHeader. If an alias is also a header of another column, it returns
// that alias and its column.
func (s *shape) indexHeaders() (*column, string) {
	for _, c := range s.columns {
		if _, collides := s.byHeader[normalizeHeader(c.Name)]; collides {
			s.byHeader[normalizeHeader(c.Name)] = nil
		} else {
			s.byHeader[normalizeHeader(c.Name)] = c
		}
	}
	for _, c := range s.columns {
		for _, alias := range c.rules.Aliases {
			if other, taken := s.byHeader[normalizeHeader(alias)]; taken && other != c {
				return c, alias
			}
			s.byHeader[normalizeHeader(alias)] = c
		}
	}
	delete(s.byHeader, "")
	return nil, ""
}

// columnForHeader returns the column that a header stands for, or nil.
func (s *shape) columnForHeader(header string) *column {
	if key, ok := s.mapped.find(header); ok {
		return s.column(s.mapped[key])
	}
	if c := s.byHeader[normalizeHeader(header)]; c != nil {
		return c
	}
	return s.column(strings.TrimSpace(header))
}

// knowsHeader reports whether a header means something in any of the target's shapes.
func (t *target) knowsHeader(header string) bool {
	return slices.ContainsFunc(t.shapes, func(s *shape) bool { return s.columnForHeader(header) != nil })
}

// headerMatch is a header that has been matched with a shape.
type headerMatch struct {
	shape *shape
	// columns are those that the file has, in the shape's order, and cellIndexes says where it has them.
	columns     []*column
	cellIndexes []int
}

// matchHeader finds the smallest shape that has every column which the header names, and whose
// required columns the header has. A file with some of one shape's own columns is therefore
// never mistaken for a smaller shape.
func (t *target) matchHeader(header []string, isRequired func(*column) bool) (headerMatch, *spec.Error) {
	shapes := slices.SortedStableFunc(slices.Values(t.shapes), func(a, b *shape) int { return len(a.columns) - len(b.columns) })
	var firstErr *spec.Error
	for _, s := range shapes {
		if slices.ContainsFunc(header, func(h string) bool { return s.columnForHeader(h) == nil && t.knowsHeader(h) }) {
			continue
		}
		match, err := t.matchShape(s, header, isRequired)
		if err == nil {
			return match, nil
		}
		firstErr = cmp.Or(firstErr, err)
	}
	return headerMatch{}, cmp.Or(firstErr, spec.Errorf(spec.CodeInvalidValue, "the header mixes the columns of several shapes of %s: %s", t.name, abbreviateList(header)).
		WithHint("a file has the columns of one of "+abbreviateList(config.Names(t.Shapes))))
}

func (t *target) matchShape(s *shape, header []string, isRequired func(*column) bool) (headerMatch, *spec.Error) {
	cellOf := map[*column]int{}
	for i, h := range header {
		c := s.columnForHeader(h)
		if earlier, twice := cellOf[c]; twice && c != nil {
			return headerMatch{}, spec.Errorf(spec.CodeInvalidValue, "the headers %q and %q both stand for the column %s", strict.Truncate(header[earlier]), strict.Truncate(h), c.Name).
				WithHint("remove or rename one of them, or ignore it with map[HEADER]=")
		}
		cellOf[c] = i
	}
	match := headerMatch{shape: s}
	writesColumn := s.constants != nil || s.countsAsUnmatched
	var missing, all []string
	for _, c := range s.columns {
		all = append(all, c.Name)
		if i, has := cellOf[c]; has {
			match.columns = append(match.columns, c)
			match.cellIndexes = append(match.cellIndexes, i)
			writesColumn = writesColumn || t.Mode != config.Update || !t.isKey(c.Name)
		} else if isRequired(c) {
			missing = append(missing, c.Name)
		}
	}
	hint := "its header is: " + abbreviateList(header)
	switch {
	case len(missing) == 1:
		return match, spec.Errorf(spec.CodeInvalidValue, "the file lacks the column %s", missing[0]).WithHint(hint)
	case missing != nil:
		return match, spec.Errorf(spec.CodeInvalidValue, "the file lacks the columns %s", abbreviateList(missing)).WithHint(hint)
	case match.columns == nil || !writesColumn:
		return match, spec.Errorf(spec.CodeInvalidValue, "the file has no column to write; %s takes %s", t.name, abbreviateList(all)).WithHint(hint)
	}
	return match, nil
}
