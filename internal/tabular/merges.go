package tabular

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
)

// merge is a cell that spans rows. Only its first row stores the value.
type merge struct {
	column      int
	first, last int64
}

const maxMerges = 1 << 20

// merges keeps the rest of a merged cell from passing for Null. A sheet lists them after
// its rows, so they cost a second pass, which waits for the first empty cell.
type merges struct {
	// load is nil once it has been called.
	load func() ([]merge, error)
	// coming is in order of first rows.
	coming []merge
	// latest has the last merge to start in each column.
	latest []merge
}

// mark takes rows in their order.
func (m *merges) mark(row int64, cells []Cell) (err error) {
	if m.load != nil {
		if !slices.ContainsFunc(cells, func(c Cell) bool { return c.Kind == Null }) {
			return nil
		}
		if m.coming, err = m.load(); err != nil {
			return err
		}
		if m.load = nil; len(m.coming) > 0 {
			m.latest = make([]merge, len(cells))
		}
	}
	for ; len(m.coming) > 0 && m.coming[0].first < row; m.coming = m.coming[1:] {
		if column := m.coming[0].column; column < len(m.latest) {
			m.latest[column] = m.coming[0]
		}
	}
	for i, above := range m.latest {
		if row <= above.last && cells[i].Kind == Null {
			cells[i] = Cell{Kind: Broken, Text: fmt.Appendf(nil, "it is merged with cell %s; unmerge it, and give each row its own value", cellName(i, above.first))}
		}
	}
	return nil
}

func (w *workbook) readMerges(ctx context.Context, sheet int) (found []merge, err error) {
	err = w.archive.read(ctx, w.parts[sheet], func(x *xmlReader) error {
		if x.is("sheetData") {
			return skipSheetData(x)
		}
		if !x.is("mergeCells") {
			return nil
		}
		return x.each(func() error {
			from, to, _ := bytes.Cut([]byte(x.attr("ref")), []byte(":"))
			column, first, ok := parsePlace(from)
			if _, last, _ := parsePlace(to); ok && last > first {
				found = append(found, merge{column, first, last})
			}
			if len(found) > maxMerges {
				return spec.Errorf(spec.CodeTooLarge, "the sheet has more than %d merged cells", maxMerges).WithHint("unmerge them")
			}
			return nil
		})
	})
	slices.SortFunc(found, func(a, b merge) int { return cmp.Compare(a.first, b.first) })
	return found, err
}

var endTagStart = regexp.MustCompile(`</([\w.-]+:)?$`)

// skipSheetData moves to the end tag by a search, which is far quicker than parsing.
func skipSheetData(x *xmlReader) error {
	const name, longestPrefix = "sheetData", 64
	for !x.selfClosed {
		rest := x.data[x.at:]
		if i := bytes.Index(rest, []byte(name)); i >= 0 {
			if start := endTagStart.Find(rest[max(i-longestPrefix, 0):i]); start != nil {
				x.at += i - len(start)
				return nil
			}
			x.at += i + len(name)
			continue
		}
		if x.ended {
			return damaged("%s stops short", x.part)
		}
		x.at += max(len(rest)-len(name)-longestPrefix, 0)
		if err := x.more(); err != nil {
			return zipFault(x.part, err)
		}
	}
	return nil
}
