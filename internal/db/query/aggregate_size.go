package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
)

// CellTooLarge is in the message of the server's error when an aggregate passes a plan's CellLimit.
const CellTooLarge = "outflow: the cell is too large"

const (
	// An aggregate with a longer separator, or one that comes after this many others, has a size limit.
	maxUnlimitedSeparator  = 16
	maxUnlimitedAggregates = 8
	// fullSizeCells is how many of a query's aggregates may each be as large as a row. More of them
	// share that much of the server's memory.
	fullSizeCells = 4
)

// needsCellLimit reports whether the server must measure an aggregate's values before it collects
// them. Measuring takes time, so it is left out where the cell cannot be much larger than the child
// rows that are stored. The worker still refuses such a cell if it is too large for a row.
func (b *Builder) needsCellLimit(s selection, item expr, steps []step) bool {
	switch s.aggregate {
	case "count", "sum", "avg":
		return false
	case "min", "max":
		if hasMinAndMax(item.typ) {
			return false
		}
	}
	b.collectingAggregates++
	return b.collectingAggregates > maxUnlimitedAggregates || len(s.separatorOrDefault()) > maxUnlimitedSeparator || b.repeatsRows(steps)
}

// repeatsRows reports whether a path can multiply its rows: it has several to-many steps, or returns to
// a table.
func (b *Builder) repeatsRows(steps []step) bool {
	tables := []string{b.dataset.From}
	toMany := 0
	for _, s := range steps {
		if s.link {
			continue
		}
		if s.Many {
			toMany++
		}
		if toMany > 1 || slices.Contains(tables, s.Target().From) {
			return true
		}
		tables = append(tables, s.Target().From)
	}
	return false
}

// limitedAggregate is like plainAggregate, but a window function adds up the sizes of the values first.
// The query then fails before the server has built a cell that is too large.
func (b *Builder) limitedAggregate(q *subquery, s selection, item expr, place string) (expr, error) {
	alias := b.newAlias()
	orderList, order := nameColumns(q.childOrder(item), "o", alias)
	list := append(orderList, item.sql+" AS v")
	measured := item
	measured.sql = alias + ".v"
	e, err := b.aggregateCall(s, measured, order, place)
	if err != nil {
		return expr{}, err
	}
	e.sql += "::" + e.typ.Name

	f := q.rows.level
	sum := "sum(" + itemSize(s, item) + ")"
	if q.isCorrelated {
		// A running total stops the query at the first value that does not fit.
		list = append(list, sum+" OVER (ROWS UNBOUNDED PRECEDING) AS size")
		rows := q.correlated(strings.Join(list, ", "), "") + " " + alias
		e.sql = "(SELECT " + e.sql + " FROM " + rows + " WHERE " + b.requireSize(alias+".size") + ")"
		return e, nil
	}

	// The groups include parents that the export leaves out, and those must not fail it. So a group that is
	// too large keeps only one row, and fails the query where its value is used.
	keyList, keys := nameColumns(q.childColumns, "k", alias)
	list = slices.Concat(list, keyList, []string{sum + " OVER parent AS size", "row_number() OVER parent AS n"})
	rows := "(SELECT " + strings.Join(list, ", ") + " FROM " + f.from + whereClause(" ", f.where) +
		" WINDOW parent AS (PARTITION BY " + strings.Join(q.childColumns, ", ") + ")) " + alias +
		" WHERE " + alias + ".size <= " + b.cellLimit() + " OR " + alias + ".n = 1"
	groups := b.joinGroups(q, keys, e.sql+" AS v, max("+alias+".size) AS size", rows)
	e.sql = "(CASE WHEN " + b.requireSize(groups+".size") + " THEN " + groups + ".v END)"
	return e, nil
}

// itemSize returns SQL for about how many bytes an item adds to an aggregate.
func itemSize(s selection, item expr) string {
	// An item of an array has a length and padding.
	overhead := 8
	if s.aggregate == "concat" {
		overhead = len(s.separatorOrDefault())
	}
	size := "pg_column_size(" + item.sql + ")"
	switch kind := item.typ.ExportType.Kind; {
	case kind == exporter.Bytes:
		size = "octet_length(" + item.sql + ")"
	case kind == exporter.Decimal, kind >= exporter.Text:
		// pg_column_size would give the size of a compressed value.
		size = "octet_length(" + item.sql + "::text)"
	}
	return "coalesce(" + size + ", 0) + " + strconv.Itoa(overhead)
}

// requireSize returns a condition that is true, or fails the query if the size is over the limit.
func (b *Builder) requireSize(size string) string {
	return failIfOver(size, b.cellLimit(), CellTooLarge)
}

// failIfOver returns a condition that is true, or fails the query with a message if a number is over a
// limit. Plain SQL cannot raise an error, so a cast fails. Its text includes the number, because the
// planner would evaluate a constant at once.
func failIfOver(number, limit, message string) string {
	return "CASE WHEN " + number + " > " + limit + " THEN ('" + message + " ' || " + number + ")::boolean ELSE true END"
}

// cellLimit returns the placeholder of the size limit. Its value depends on the number of aggregates, so
// setCellLimit fills it in last.
func (b *Builder) cellLimit() string {
	if b.cellLimitArg == 0 {
		b.plan.args = append(b.plan.args, Arg{OID: bigintType.OID})
		b.cellLimitArg = len(b.plan.args)
	}
	return "$" + strconv.Itoa(b.cellLimitArg)
}

func (b *Builder) setCellLimit() {
	if b.cellLimitArg == 0 {
		return
	}
	b.plan.CellLimit = max(b.env.Budget.MaxRow()/max(b.collectingAggregates, fullSizeCells)*fullSizeCells, 1)
	b.plan.args[b.cellLimitArg-1].Value = []byte(strconv.Itoa(b.plan.CellLimit))
}
