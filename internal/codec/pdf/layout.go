package pdf

import (
	"cmp"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/pdffile"
)

// These lengths are in points.
const (
	margin       = 36
	footerHeight = 12
)

// cellPadding is the space on each side of a cell's text, as a multiple of the font size.
const cellPadding = 0.6

// page is the size of a document's pages and of its table's type.
type page struct {
	pdffile.Size
	fontSize float64
}

// width returns the width between the margins, in points.
func (p page) width() float64 { return p.Width - 2*margin }

// bottom returns where the table must end, in points from the top.
func (p page) bottom() float64 { return p.Height - margin - footerHeight }

// choosePage returns the first page on which the columns read well, or else the first on which they
// fit at all. Smaller type is not worth it for a table that is too wide for any.
func choosePage(o options, columns []column) page {
	upright := paperSizes[o.Paper]
	turned := pdffile.Size{Width: upright.Height, Height: upright.Width}
	sizes := map[string][]pdffile.Size{automatic: {upright, turned}, portrait: {upright}, landscape: {turned}}[o.Orientation]

	var easy, tight float64
	for _, c := range columns[:len(columns)-1] {
		easy += c.easyWidth + 2*cellPadding
		tight += c.minWidth + 2*cellPadding
	}
	for _, size := range sizes {
		for _, fontSize := range []float64{9, 8} {
			if p := (page{size, fontSize}); easy*fontSize <= p.width() {
				return p
			}
		}
	}
	widest := sizes[len(sizes)-1]
	if small := (page{widest, 7}); tight*8 > small.width() && tight*7 <= small.width() {
		return small
	}
	return page{widest, 8}
}

// layout places the columns. All of its widths are multiples of the font size, and leave out the padding.
type layout struct {
	// sections holds the columns of each page across. There are several if the table is too wide for one.
	sections [][]int
	// repeated is the number of columns that start every section, by which a reader tells the rows apart.
	repeated int
	// widths has an entry for each column, which is 0 for row numbers that are not shown.
	widths []float64
	// maxWidth is the most that a column can have.
	maxWidth float64
}

// suits reports whether a column is as wide as it needs to be, or as wide as it can be.
func (l *layout) suits(column int, minWidth float64) bool {
	return l.widths[column] == 0 || l.widths[column]+tolerance >= min(minWidth, l.maxWidth)
}

// planLayout fits columns to a page. The last column is that of the row numbers.
func planLayout(columns []column, p page) *layout {
	space := p.width() / p.fontSize
	l := &layout{widths: make([]float64, len(columns)), maxWidth: space - 2*cellPadding}
	var all []int
	for i := range len(columns) - 1 {
		all = append(all, i)
		l.widths[i] = min(columns[i].minWidth, l.maxWidth)
	}
	if l.span(all) <= space+tolerance {
		l.sections = [][]int{all}
		l.widen(all, columns, space)
		return l
	}

	repeated := l.chooseRepeated(columns, space)
	l.repeated = len(repeated)
	space -= l.span(repeated)
	l.maxWidth = space - 2*cellPadding
	others := slices.DeleteFunc(all, func(i int) bool { return slices.Contains(repeated, i) })
	for _, i := range others {
		l.widths[i] = min(columns[i].easyWidth, l.maxWidth)
	}
	for _, own := range l.splitEvenly(others, space) {
		l.widen(own, columns, space)
		l.sections = append(l.sections, slices.Concat(repeated, own))
	}
	return l
}

// span returns the width of some columns, with their padding.
func (l *layout) span(columns []int) (width float64) {
	for _, i := range columns {
		width += l.widths[i] + 2*cellPadding
	}
	return width
}

// chooseRepeated returns a summary's group columns if they leave room for the others, and else the row
// numbers. It also sets their widths.
func (l *layout) chooseRepeated(columns []column, space float64) []int {
	const maxShare = 0.5
	var groups []int
	for i := range columns {
		if columns[i].role == exporter.RoleGroup {
			groups = append(groups, i)
			l.widths[i] = columns[i].easyWidth
		}
	}
	if len(groups) > 0 && l.span(groups) <= maxShare*space {
		return groups
	}
	numbers := len(columns) - 1
	l.widths[numbers] = columns[numbers].minWidth
	return []int{numbers}
}

// splitEvenly divides columns among as few pages as possible, so that the last is not nearly empty.
func (l *layout) splitEvenly(columns []int, space float64) [][]int {
	best := l.split(columns, space)
	for narrower := space - 1; narrower > 0; narrower-- {
		sections := l.split(columns, narrower)
		if len(sections) > len(best) {
			break
		}
		best = sections
	}
	return best
}

func (l *layout) split(columns []int, space float64) (sections [][]int) {
	start := 0
	for end := 1; end < len(columns); end++ {
		if l.span(columns[start:end+1]) > space+tolerance {
			sections = append(sections, columns[start:end])
			start = end
		}
	}
	return append(sections, columns[start:])
}

// widen gives the spare width of a page to its columns: first to break fewer words, then to wrap fewer
// lines, and then to fill the page.
func (l *layout) widen(own []int, columns []column, space float64) {
	l.grow(own, space, func(i int) float64 { return columns[i].easyWidth })
	l.grow(own, space, func(i int) float64 { return columns[i].longestWord })
	l.grow(own, space, func(i int) float64 { return columns[i].longestLine })
	used := l.span(own)
	spare := space - used
	if used < space/4 {
		// Stretched across the page, a small table would have its columns too far apart to follow a row.
		spare = used
	}
	for _, i := range own {
		l.widths[i] += spare * (l.widths[i] + 2*cellPadding) / used
	}
}

// grow shares the spare width equally among the columns that want more, and gives none more than it wants.
func (l *layout) grow(own []int, space float64, wanted func(column int) float64) {
	lacks := func(i int) float64 { return max(wanted(i)-l.widths[i], 0) }
	spare := max(space-l.span(own), 0)
	byLack := slices.SortedStableFunc(slices.Values(own), func(a, b int) int { return cmp.Compare(lacks(a), lacks(b)) })
	for served, i := range byLack {
		share := min(lacks(i), spare/float64(len(byLack)-served))
		l.widths[i] += share
		spare -= share
	}
}
