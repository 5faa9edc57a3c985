package tabular

import (
	"context"
	"slices"
	"strings"
)

// maxHeaderSpan is how many rows a merged header may reach above or below its main row.
const maxHeaderSpan = 3

// headerCell is one cell of the rows around a header.
type headerCell struct {
	text string
	// isGroup is true when the cell is merged across columns, and so is a heading over several.
	isGroup bool
}

// headerGrid holds the rows around a header, by their numbers.
type headerGrid map[int64][]headerCell

func (g headerGrid) at(row int64, column int) headerCell {
	if column >= len(g[row]) {
		return headerCell{}
	}
	return g[row][column]
}

// joinMergedHeader extends a header over all the rows that its merged cells span, as in:
//
//	| name | Details       |
//	|      | amount | code |
func (w *workbook) joinMergedHeader(ctx context.Context, sheet int, t sheetHead) (sheetHead, error) {
	grid, err := w.readHeaderGrid(ctx, sheet, t.number)
	if err != nil || !grid.mayBeMerged(t.number) {
		return t, err
	}
	merged, err := w.mergedAreas(ctx, sheet)
	if err != nil {
		return t, err
	}
	first, last := grid.span(merged, t.number)
	if first == last {
		return t, nil
	}
	grid.spreadGroups(merged, first, last)
	for t.number < last && grid.continuesHeader(first, t.number+1, w.options.IsKnownHeader) {
		t.number++
	}

	var header []string
	for column := range grid.width(first, t.number) {
		header = append(header, grid.label(first, t.number, column, w.options.IsKnownHeader))
	}
	t.header = header
	return t, nil
}

func (w *workbook) readHeaderGrid(ctx context.Context, sheet int, headerRow int64) (headerGrid, error) {
	s, err := w.scan(ctx, sheet)
	if err != nil {
		return nil, err
	}
	defer s.close()
	grid := headerGrid{}
	for {
		row, err := s.next()
		if err != nil && !isContentError(err) {
			return nil, err
		}
		// An error below the header is left for the caller that reads that far.
		if row == nil || row.number > headerRow+maxHeaderSpan {
			return grid, nil
		}
		if row.number < headerRow-maxHeaderSpan {
			continue
		}
		cells := make([]headerCell, row.width())
		for i := range cells {
			if c := row.cells[i]; !c.isBlank() && c.Kind != Invalid {
				cells[i].text = string(c.Text)
			}
		}
		grid[row.number] = cells
	}
}

// mayBeMerged reports whether the header's row or the next has an empty cell under a filled
// one. Only then is it worth the pass over the sheet that finds its merged cells.
func (g headerGrid) mayBeMerged(headerRow int64) bool {
	for row := headerRow - maxHeaderSpan; row <= headerRow; row++ {
		below := max(row+1, headerRow)
		for column, cell := range g[row] {
			if cell.text != "" && g.at(below, column).text == "" {
				return true
			}
		}
	}
	return false
}

// span returns the first and the last row of the labels that are merged with the header's row.
func (g headerGrid) span(merged []area, headerRow int64) (first, last int64) {
	first, last = headerRow, headerRow
	for _, m := range merged {
		if m.hasRow(headerRow) && g.at(m.firstRow, m.firstColumn).text != "" {
			first = min(first, m.firstRow)
			last = max(last, min(m.lastRow, headerRow+maxHeaderSpan))
		}
	}
	return first, last
}

// spreadGroups copies each heading that is merged across columns into all of them. A cell that reaches the
// header's last row has no labels under it, and so is not such a heading.
func (g headerGrid) spreadGroups(merged []area, first, last int64) {
	width := g.width(first, last)
	for row := first; row < last; row++ {
		cells := append(g[row], make([]headerCell, width-len(g[row]))...) //nolint:gocritic // The result is stored back below.
		for _, m := range merged {
			if m.firstRow != row || m.lastRow >= last || m.firstColumn >= min(m.lastColumn, width) || cells[m.firstColumn].isGroup {
				continue
			}
			heading := headerCell{text: cells[m.firstColumn].text, isGroup: true}
			for column := m.firstColumn; column <= min(m.lastColumn, width-1); column++ {
				cells[column] = heading
			}
		}
		g[row] = cells
	}
}

// width counts the columns up to the last that has a text in any of the rows.
func (g headerGrid) width(first, last int64) int {
	width := 0
	for row := first; row <= last; row++ {
		width = max(width, len(g[row]))
	}
	return width
}

// continuesHeader reports whether a row holds more labels. A row with an unknown text under
// a known label is data, and must not vanish into the header.
func (g headerGrid) continuesHeader(first, row int64, known func(string) bool) bool {
	for column, cell := range g[row] {
		if cell.text == "" || g.at(row-1, column).isGroup || known(cell.text) {
			continue
		}
		above := g.label(first, row-1, column, known)
		if known(above) && !known(above+" "+cell.text) {
			return false
		}
	}
	return true
}

// label returns a column's header. That is its texts joined, if the result is known, as in "Billing City".
// Otherwise it is the lowest known text that is not a group's heading, or else the lowest text.
func (g headerGrid) label(first, last int64, column int, known func(string) bool) string {
	var texts, own []string
	for row := first; row <= last; row++ {
		cell := g.at(row, column)
		if cell.text == "" {
			continue
		}
		texts = append(texts, cell.text)
		if !cell.isGroup {
			own = append(own, cell.text)
		}
	}
	if own == nil {
		return ""
	}
	if joined := strings.Join(texts, " "); known(joined) {
		return joined
	}
	for _, text := range slices.Backward(own) {
		if known(text) {
			return text
		}
	}
	return own[len(own)-1]
}
