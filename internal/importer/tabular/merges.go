package tabular

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"sync"

	"github.com/outflow/outflow/exporter/spec"
)

const (
	maxMerges = 1 << 20
	// maxGroupRow is the last row in which a merge within one row is kept. Such a merge
	// matters only in a header.
	maxGroupRow = 1000
)

// mergeTracker marks the lower rows of a merged cell as Invalid, so that they are not taken for Null. A
// sheet lists its merged cells after its rows, so finding them costs a second pass, which is put off until
// the first empty cell.
type mergeTracker struct {
	// load is nil once it has been called.
	load func() ([]area, error)
	// upcoming holds the merged cells that have yet to start, in the order of their first rows.
	upcoming []area
	// latest holds the last merged cell to start in each column.
	latest []area
}

// markMergedCells must be called for the rows in their order.
func (m *mergeTracker) markMergedCells(row int64, cells []Cell) (err error) {
	if m.load != nil {
		if !slices.ContainsFunc(cells, func(c Cell) bool { return c.Kind == Null }) {
			return nil
		}
		if m.upcoming, err = m.load(); err != nil {
			return err
		}
		m.load = nil
		if len(m.upcoming) > 0 {
			m.latest = make([]area, len(cells))
		}
	}
	for ; len(m.upcoming) > 0 && m.upcoming[0].firstRow < row; m.upcoming = m.upcoming[1:] {
		if column := m.upcoming[0].firstColumn; column < len(m.latest) {
			m.latest[column] = m.upcoming[0]
		}
	}
	for i, above := range m.latest {
		if row <= above.lastRow && cells[i].Kind == Null {
			cells[i] = Cell{Kind: Invalid, Text: fmt.Appendf(nil, "it is merged with cell %s; unmerge it, and give each row its own value", cellName(i, above.firstRow))}
		}
	}
	return nil
}

// mergeList collects the merged cells of a sheet that matter to an import.
type mergeList []area

func (l *mergeList) add(merged area) error {
	if merged.lastRow > merged.firstRow || merged.firstRow <= maxGroupRow {
		*l = append(*l, merged)
	}
	if len(*l) > maxMerges {
		return spec.Errorf(spec.CodeTooLarge, "the sheet has more than %d merged cells", maxMerges).WithHint("unmerge them")
	}
	return nil
}

// mergeCache holds the merged cells of the last sheet that was searched for them.
type mergeCache struct {
	mu     sync.Mutex
	loaded bool
	sheet  int
	areas  []area
}

// mergedAreas returns a sheet's merged cells in the order of their first rows. The caller
// must not change them.
func (w *workbook) mergedAreas(ctx context.Context, sheet int) ([]area, error) {
	cache := &w.merged
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if !cache.loaded || cache.sheet != sheet {
		areas, err := w.readMerges(ctx, sheet)
		if err != nil {
			return nil, err
		}
		slices.SortFunc(areas, func(a, b area) int { return cmp.Compare(a.firstRow, b.firstRow) })
		cache.loaded = true
		cache.sheet = sheet
		cache.areas = areas
	}
	return cache.areas, nil
}

func (w *xlsxFile) readMerges(ctx context.Context, sheet int) (found mergeList, err error) {
	err = w.archive.visitPart(ctx, w.sheetParts[sheet], func(x *xmlReader) error {
		if x.is("sheetData") {
			return skipSheetData(x)
		}
		if !x.is("mergeCells") {
			return nil
		}
		return x.eachChild(func() error {
			merged, ok := parseArea(x.attr("ref"))
			if !ok {
				return nil
			}
			return found.add(merged)
		})
	})
	return found, err
}

var endTagStart = regexp.MustCompile(`</([\w.-]+:)?$`)

// skipSheetData moves to the end tag by a search, which is far quicker than parsing.
func skipSheetData(x *xmlReader) error {
	const name, longestPrefix = "sheetData", 64
	for !x.selfClosed {
		rest := x.data[x.pos:]
		if i := bytes.Index(rest, []byte(name)); i >= 0 {
			if start := endTagStart.Find(rest[max(i-longestPrefix, 0):i]); start != nil {
				x.pos += i - len(start)
				return nil
			}
			x.pos += i + len(name)
			continue
		}
		if x.atEOF {
			return damaged("%s stops short", x.part)
		}
		x.pos += max(len(rest)-len(name)-longestPrefix, 0)
		if err := x.refill(); err != nil {
			return wrapZipError(x.part, err)
		}
	}
	return nil
}
