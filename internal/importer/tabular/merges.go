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

// merges keeps the lower rows of a merged cell from passing for Null. A sheet lists them after
// its rows, so they cost a second pass, which waits for the first empty cell.
type merges struct {
	// load is nil once it has been called.
	load func() ([]area, error)
	// coming is in order of first rows.
	coming []area
	// latest has the last merge to start in each column.
	latest []area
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
		m.load = nil
		if len(m.coming) > 0 {
			m.latest = make([]area, len(cells))
		}
	}
	for ; len(m.coming) > 0 && m.coming[0].firstRow < row; m.coming = m.coming[1:] {
		if column := m.coming[0].firstColumn; column < len(m.latest) {
			m.latest[column] = m.coming[0]
		}
	}
	for i, above := range m.latest {
		if row <= above.lastRow && cells[i].Kind == Null {
			cells[i] = Cell{Kind: Broken, Text: fmt.Appendf(nil, "it is merged with cell %s; unmerge it, and give each row its own value", cellName(i, above.firstRow))}
		}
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
		cache.loaded = true
		cache.sheet = sheet
		cache.areas = areas
	}
	return cache.areas, nil
}

func (w *workbook) readMerges(ctx context.Context, sheet int) (found []area, err error) {
	err = w.archive.read(ctx, w.parts[sheet], func(x *xmlReader) error {
		if x.is("sheetData") {
			return skipSheetData(x)
		}
		if !x.is("mergeCells") {
			return nil
		}
		return x.each(func() error {
			merged, ok := parseArea(x.attr("ref"))
			if ok && (merged.lastRow > merged.firstRow || merged.firstRow <= maxGroupRow) {
				found = append(found, merged)
			}
			if len(found) > maxMerges {
				return spec.Errorf(spec.CodeTooLarge, "the sheet has more than %d merged cells", maxMerges).WithHint("unmerge them")
			}
			return nil
		})
	})
	slices.SortFunc(found, func(a, b area) int { return cmp.Compare(a.firstRow, b.firstRow) })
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
