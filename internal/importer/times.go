package importer

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer/coerce"
)

// A spreadsheet saves a time with 15 digits, which changes it by a few microseconds. The code in
// this file gives such a staged time the table's value back, so that its row counts as unchanged
// and can be found by it. Beside each such column cN, the staged table has the bounds of the
// cell's coerce.Uncertainty in earliestN and latestN.

// maxUncertainty is the widest range, in microseconds, that 15 digits leave for a date of our era.
const maxUncertainty = 11

// isUncertainTime reports whether staged column i holds timestamps that may have lost
// microseconds in a spreadsheet, and that are compared with the table's.
func (l *load) isUncertainTime(i int) bool {
	c := l.columns[i]
	isTimestamp := c.typ.Name == "timestamp" || c.typ.Name == "timestamptz"
	hasDayNumbers := l.run.format == "xlsx" || l.run.options.DateEpoch != ""
	return isTimestamp && hasDayNumbers && l.Mode != config.Insert && c.allowed == nil && !l.isFixed(c.Name)
}

// uncertaintyColumns declares the staged columns that follow column i.
func (l *load) uncertaintyColumns(i int) []string {
	if !l.isUncertainTime(i) {
		return nil
	}
	return []string{"earliest" + strconv.Itoa(i) + " int", "latest" + strconv.Itoa(i) + " int"}
}

// appendUncertainty appends the fields of uncertaintyColumns, for the cell that was just read.
func (st *stager) appendUncertainty(line []byte, i int, null bool) []byte {
	if !st.isUncertainTime(i) {
		return line
	}
	var bounds coerce.Uncertainty
	if !null {
		bounds = st.parser.Uncertainty()
	}
	line = append(strconv.AppendInt(line, bounds.Earliest, 10), '\t')
	return append(strconv.AppendInt(line, bounds.Latest, 10), '\t')
}

// restoreTimes replaces each staged time with the table's, if the cell could have been saved from that.
func (l *load) restoreTimes(ctx context.Context) error {
	var keys, others []int
	for i, c := range l.columns {
		switch {
		case !l.isUncertainTime(i):
		case l.isKey(c.Name):
			keys = append(keys, i)
		default:
			others = append(others, i)
		}
	}
	if err := l.restoreKeyTimes(ctx, keys); err != nil {
		return err
	}
	for _, i := range others {
		stored := l.stored(l.columns[i].Column)
		source := fmt.Sprintf("%s AND %s AND %s <> %s AND %s BETWEEN %s AND %s", live, l.matches(), stored, l.cell(i),
			stored, shifted(i, "s.earliest"+strconv.Itoa(i)), shifted(i, "s.latest"+strconv.Itoa(i)))
		update := "UPDATE " + l.staged + " s SET " + stagedName(i) + " = " + stored + " FROM " + l.from() + " WHERE " + source
		if err := l.updateStagedIfAny(ctx, "SELECT FROM "+l.staged+" s, "+l.from()+" WHERE "+source, update); err != nil {
			return err
		}
	}
	return nil
}

// restoreKeyTimes restores the times in the row key, for the rows that match none as they are.
// It tries each possible microsecond, since an equality can use an index or a hash join.
func (l *load) restoreKeyTimes(ctx context.Context, keys []int) error {
	if keys == nil {
		return nil
	}
	shiftedLoad := *l
	shiftedLoad.values = slices.Clone(l.values)
	from := []string{l.staged + " s", l.from()}
	where := []string{live, "NOT " + l.hasMatch()}
	var found, set []string
	for _, i := range keys {
		c := l.columns[i]
		offset := fmt.Sprintf("s.earliest%d + step%d.micros", i, i)
		from = append(from, fmt.Sprintf("generate_series(0, %d) step%d (micros)", maxUncertainty, i))
		where = append(where, fmt.Sprintf("%s <= s.latest%d", offset, i))
		at := slices.IndexFunc(l.values, func(v value) bool { return v.Name == c.Name })
		shiftedLoad.values[at].sql = shifted(i, offset)
		found = append(found, "min("+l.stored(c.Column)+") AS "+stagedName(i))
		set = append(set, stagedName(i)+" = near."+stagedName(i))
	}
	where = append(where, shiftedLoad.matches())
	source := " FROM " + strings.Join(from, ", ") + " WHERE " + strings.Join(where, " AND ")

	names, text := l.shown(l.among(l.key))
	ambiguous := "SELECT s.n, " + text + ", count(*)" + source + " GROUP BY 1, 2 HAVING count(*) > 1"
	err := l.rejectFound(ctx, ambiguous, names, func(row [][]byte) string {
		return fmt.Sprintf("could be the key of %s rows of the table, whose times differ by less than the cell keeps; write the time as text", row[2])
	})
	if err != nil {
		return err
	}
	near := "SELECT s.n, " + strings.Join(found, ", ") + source + " GROUP BY s.n"
	update := "UPDATE " + l.staged + " s SET " + strings.Join(set, ", ") + " FROM (" + near + ") near WHERE s.n = near.n"
	return l.updateStagedIfAny(ctx, "SELECT"+source, update)
}

// shifted returns the SQL of staged time i, moved by some microseconds.
func shifted(i int, micros string) string {
	return "(s." + stagedName(i) + " + (" + micros + ") * interval '1 microsecond')"
}

// updateStagedIfAny runs an update of the staged table if a query finds a row. Most imports
// need no update, and are then spared the index that has to come before one.
func (l *load) updateStagedIfAny(ctx context.Context, find, update string) error {
	var exists int64
	err := l.numbers(ctx, "SELECT EXISTS ("+find+")::int", &exists)
	if err != nil || exists == 0 {
		return err
	}
	if err := l.index(ctx); err != nil {
		return err
	}
	return l.query(ctx, update, nil)
}
