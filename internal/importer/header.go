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

// fold drops from a header what people vary: case, spacing and the marks between words.
// Other signs stay, since "discount" and "discount %" are two columns.
func fold(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.White_Space, unicode.Cf, unicode.Pd) || strings.ContainsRune("_.:*", r) {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKC.String(header)))
}

// indexHeaders fills the shape's headers. It returns an alias that another column has too.
func (s *shape) indexHeaders() (*column, string) {
	for _, c := range s.columns {
		if _, twin := s.headers[fold(c.Name)]; twin {
			s.headers[fold(c.Name)] = nil
		} else {
			s.headers[fold(c.Name)] = c
		}
	}
	for _, c := range s.columns {
		for _, alias := range c.rules.Aliases {
			if other, taken := s.headers[fold(alias)]; taken && other != c {
				return c, alias
			}
			s.headers[fold(alias)] = c
		}
	}
	delete(s.headers, "")
	return nil, ""
}

// find returns the column that a header stands for, or nil.
func (s *shape) find(header string) *column {
	if c := s.headers[fold(header)]; c != nil {
		return c
	}
	return s.column(strings.TrimSpace(header))
}

// knows reports whether a header means something in any of the target's shapes.
func (t *target) knows(header string) bool {
	return slices.ContainsFunc(t.shapes, func(s *shape) bool { return s.find(header) != nil })
}

// layout is a header, matched with a shape.
type layout struct {
	shape *shape
	// columns are those that the file has, in the shape's order, and cells where it has them.
	columns []*column
	cells   []int
}

// fit finds the shape of a header: the smallest that has every column which the header
// names, and whose needs the header meets. A file that has some of a shape's own columns
// is so never taken for a plainer one. needs tells the columns that it must have.
func (t *target) fit(header []string, needs func(*column) bool) (layout, *spec.Error) {
	shapes := slices.SortedStableFunc(slices.Values(t.shapes), func(a, b *shape) int { return len(a.columns) - len(b.columns) })
	var first *spec.Error
	for _, s := range shapes {
		if slices.ContainsFunc(header, func(h string) bool { return s.find(h) == nil && t.knows(h) }) {
			continue
		}
		found, err := t.arrange(s, header, needs)
		if err == nil {
			return found, nil
		}
		first = cmp.Or(first, err)
	}
	return layout{}, cmp.Or(first, spec.Errorf(spec.CodeInvalidValue, "the header mixes the columns of several shapes of %s: %s", t.name, listed(header)).
		WithHint("a file has the columns of one of "+listed(config.Names(t.Shapes))))
}

func (t *target) arrange(s *shape, header []string, needs func(*column) bool) (layout, *spec.Error) {
	at := map[*column]int{}
	for i, h := range header {
		c := s.find(h)
		if earlier, twice := at[c]; twice && c != nil {
			return layout{}, spec.Errorf(spec.CodeInvalidValue, "the headers %q and %q both stand for the column %s", strict.Truncate(header[earlier]), strict.Truncate(h), c.Name).
				WithHint("remove or rename one of them")
		}
		at[c] = i
	}
	found := layout{shape: s}
	writes := s.set != nil || s.unmatched
	var lacking, all []string
	for _, c := range s.columns {
		all = append(all, c.Name)
		if i, has := at[c]; has {
			found.columns = append(found.columns, c)
			found.cells = append(found.cells, i)
			writes = writes || t.Mode != config.Update || !t.isKey(c.Name)
		} else if needs(c) {
			lacking = append(lacking, c.Name)
		}
	}
	hint := "its header is: " + listed(header)
	switch {
	case len(lacking) == 1:
		return found, spec.Errorf(spec.CodeInvalidValue, "the file lacks the column %s", lacking[0]).WithHint(hint)
	case lacking != nil:
		return found, spec.Errorf(spec.CodeInvalidValue, "the file lacks the columns %s", listed(lacking)).WithHint(hint)
	case found.columns == nil || !writes:
		return found, spec.Errorf(spec.CodeInvalidValue, "the file has no column to write; %s takes %s", t.name, listed(all)).WithHint(hint)
	}
	return found, nil
}
