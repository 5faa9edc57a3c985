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
// and can be found by it. Beside each such column cN, the staging table has the bounds of the
// cell's coerce.Uncertainty in earliestN and latestN.

// maxUncertainty is the widest range, in microseconds, that 15 digits leave for a date of our era.
const maxUncertainty = 11

// isUncertainTime reports whether staged column i holds timestamps that may have lost
// microseconds in a spreadsheet, and that are compared with the table's.
func (p *plan) isUncertainTime(i int) bool {
	c := p.columns[i]
	isTimestamp := c.parseType.Name == "timestamp" || c.parseType.Name == "timestamptz"
	return isTimestamp && p.hasSerialDates && p.Mode != config.Insert && c.allowed == nil && c.lookup == nil && !p.isFixedByScope(c.Name)
}

// uncertaintyColumns declares the staged columns that follow an uncertain time in column i.
func uncertaintyColumns(i int) []string {
	return []string{"earliest" + strconv.Itoa(i) + " int", "latest" + strconv.Itoa(i) + " int"}
}

// appendUncertainty appends the fields of uncertaintyColumns, for the cell that was just parsed.
func (sc *sheetCopier) appendUncertainty(line []byte, null bool) []byte {
	var bounds coerce.Uncertainty
	if !null {
		bounds = sc.parser.Uncertainty()
	}
	line = append(strconv.AppendInt(line, bounds.Earliest, 10), '\t')
	return append(strconv.AppendInt(line, bounds.Latest, 10), '\t')
}

// restoreTimes replaces each staged time with the table's, if the cell could have been saved from that.
func (r stagedRows) restoreTimes(ctx context.Context) error {
	var keyColumns, otherColumns []int
	for i, c := range r.columns {
		switch {
		case !r.isUncertainTime(i):
		case r.isKey(c.Name):
			keyColumns = append(keyColumns, i)
		default:
			otherColumns = append(otherColumns, i)
		}
	}
	if err := r.restoreKeyTimes(ctx, keyColumns); err != nil {
		return err
	}
	b := r.sql
	for _, i := range otherColumns {
		stored := b.targetValue(r.columns[i].Column)
		where := fmt.Sprintf("%s AND %s AND %s <> %s AND %s BETWEEN %s AND %s", isPending, b.matches(), stored, b.stagedValue(i),
			stored, shiftedTime(i, "s.earliest"+strconv.Itoa(i)), shiftedTime(i, "s.latest"+strconv.Itoa(i)))
		update := "UPDATE " + b.fromStaging + " SET " + stagedColumn(i) + " = " + stored + " FROM " + b.fromTarget + " WHERE " + where
		if err := r.updateIfAny(ctx, "SELECT FROM "+b.fromStaging+", "+b.fromTarget+" WHERE "+where, update); err != nil {
			return err
		}
	}
	return nil
}

// restoreKeyTimes restores the times in the row key, for the rows that match none as they are.
// It tries each possible microsecond, since an equality can use an index or a hash join. A rounded time
// has thousands of those, and is looked up as a range.
func (r stagedRows) restoreKeyTimes(ctx context.Context, keyColumns []int) error {
	if keyColumns == nil {
		return nil
	}
	b := r.sql
	shifted := *b
	shifted.assignments = slices.Clone(b.assignments)
	from := []string{b.fromStaging, b.fromTarget}
	where := []string{isPending, "NOT " + b.hasMatch()}
	var found, set []string
	for _, i := range keyColumns {
		c := r.columns[i]
		key := &shifted.assignments[slices.IndexFunc(b.assignments, func(a assignment) bool { return a.Name == c.Name })]
		if r.hasRoundedTimes {
			key.sql = shiftedTime(i, "s.earliest"+strconv.Itoa(i))
			key.maxSQL = shiftedTime(i, "s.latest"+strconv.Itoa(i))
		} else {
			offset := fmt.Sprintf("s.earliest%d + step%d.micros", i, i)
			from = append(from, fmt.Sprintf("generate_series(0, %d) step%d (micros)", maxUncertainty, i))
			where = append(where, fmt.Sprintf("%s <= s.latest%d", offset, i))
			key.sql = shiftedTime(i, offset)
		}
		found = append(found, "min("+b.targetValue(c.Column)+") AS "+stagedColumn(i))
		set = append(set, stagedColumn(i)+" = near."+stagedColumn(i))
	}
	where = append(where, shifted.matches())
	source := " FROM " + strings.Join(from, ", ") + " WHERE " + strings.Join(where, " AND ")

	names, text := b.reportKey()
	ambiguous := "SELECT s.n, " + text + ", count(*)" + source + " GROUP BY 1, 2 HAVING count(*) > 1"
	err := r.rejectRows(ctx, ambiguous, names, func(row [][]byte) string {
		return fmt.Sprintf("could be the key of %s rows of the table, whose times differ by less than the cell keeps; write the time as text", row[2])
	})
	if err != nil {
		return err
	}
	near := "SELECT s.n, " + strings.Join(found, ", ") + source + " GROUP BY s.n"
	update := "UPDATE " + b.fromStaging + " SET " + strings.Join(set, ", ") + " FROM (" + near + ") near WHERE s.n = near.n"
	return r.updateIfAny(ctx, "SELECT"+source, update)
}

// shiftedTime returns the SQL of staged time i, moved by some microseconds.
func shiftedTime(i int, micros string) string {
	return "(s." + stagedColumn(i) + " + (" + micros + ") * interval '1 microsecond')"
}

// updateIfAny runs an update of the staging table if a query finds a row. Most imports
// need no update, and are then spared the index that has to come before one.
func (r stagedRows) updateIfAny(ctx context.Context, find, update string) error {
	if found, err := r.exists(ctx, find); err != nil || !found {
		return err
	}
	if err := r.ensureIndex(ctx); err != nil {
		return err
	}
	return r.query(ctx, update, nil)
}
