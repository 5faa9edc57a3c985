// Package query turns a spec into SQL text and arguments. It does no I/O. Every
// value is bound, and every identifier comes from the catalog.
package query

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/memory"
)

// Plan is a query, ready to be read in chunks or at once.
type Plan struct {
	// Outputs are the columns of every statement. The first ShownOutputs are those that the spec asks for,
	// and the rest serve only the order.
	Outputs      []Output
	ShownOutputs int
	// Reads lists what the spec reaches. The outputs need the first ShownReads, and the rest serve only
	// the filters and the order.
	Reads      []Read
	ShownReads int
	// Order is the complete ORDER BY, including the terms that break ties.
	Order []Term
	// Limit is the maximum number of rows to read, or -1.
	Limit    int64
	Location *time.Location

	// Unique is true when no two rows tie in Order.
	Unique bool
	// NoKeysetReason says why the rows cannot be read in keyset chunks, and is "" if they can.
	NoKeysetReason string
	// Unfiltered is true when the query reads one whole table, so that the server's planner is sure to use
	// the index that serves the order.
	Unfiltered bool

	// IsSummary is true when the server must group all rows before it has the first result.
	IsSummary bool

	// UnprovenRelations names the to-one relations that fail the query if they find several rows.
	UnprovenRelations []string
	// ValueChecks cover the filter values whose types only the server can parse.
	ValueChecks []ValueCheck
	// Budget limits the size of the rows that are read.
	Budget *memory.Budget
	// CellLimit is the size at which an aggregate fails with CellTooLarge, or 0 if none can.
	CellLimit int
	// FillLimit is the number of groups at which a summary's `fill` fails with TooManyFilled, or 0.
	FillLimit int

	from  string
	where []string
	args  []Arg
	// key is the SQL of the columns of the dataset's row key, and alias is that of its table.
	key   []string
	alias string
}

// ValueCheck is a statement that fails if a filter value is not valid for its field's type.
type ValueCheck struct {
	Statement
	// Err is the error to report for the spec in that case.
	Err error
}

// Output is one column of a result.
type Output struct {
	SQL  string
	Type *catalog.Type
}

// Term is one term of an order.
type Term struct {
	// Output indexes the plan's Outputs.
	Output           int
	Desc, NullsFirst bool

	expr
	// indexNullsFirst is where the chosen index has the NULLs. It may differ from NullsFirst for a term in
	// which each chunk has either no NULLs or only NULLs.
	indexNullsFirst bool
}

// Statement is SQL text with its arguments.
type Statement struct {
	SQL  string
	Args []Arg
}

// Arg is a bound value, in Postgres's text form unless Binary is set. A nil Value is NULL.
type Arg struct {
	Value  []byte
	OID    uint32
	Binary bool
}

// Size returns about how many bytes the plan's SQL and arguments have.
func (p *Plan) Size() int {
	size := len(p.from)
	for _, output := range p.Outputs {
		size += len(output.SQL)
	}
	for _, condition := range p.where {
		size += len(condition)
	}
	for _, arg := range p.args {
		size += len(arg.Value)
	}
	return size
}

// SelectAll returns the statement that reads every row at once.
func (p *Plan) SelectAll() Statement {
	return Statement{SQL: p.selectFrom() + p.orderBy(false) + limitClause(p.Limit), Args: p.args}
}

// SelectKeys returns the statement that reads the row key of each of the plan's rows.
func (p *Plan) SelectKeys() Statement {
	sql := "SELECT " + strings.Join(p.key, ", ") + p.fromWhere()
	if p.Limit >= 0 {
		sql += p.orderBy(false) + limitClause(p.Limit)
	}
	return Statement{SQL: sql, Args: p.args}
}

func (p *Plan) selectFrom(conditions ...string) string {
	list := make([]string, len(p.Outputs))
	for i, output := range p.Outputs {
		list[i] = output.SQL
	}
	return "SELECT " + strings.Join(list, ", ") + p.fromWhere(conditions...)
}

func (p *Plan) fromWhere(conditions ...string) string {
	return "\nFROM " + p.from + whereClause("\n", slices.Concat(p.where, conditions))
}

func (p *Plan) orderBy(asIndexed bool) string {
	if len(p.Order) == 0 {
		return ""
	}
	list := make([]string, len(p.Order))
	for i, term := range p.Order {
		list[i] = term.orderSQL(asIndexed)
	}
	return "\nORDER BY " + strings.Join(list, ", ")
}

// orderSQL adds NULLS FIRST or NULLS LAST only where that matters and is not the default, because the
// clause can stop the server from using an index.
func (t Term) orderSQL(asIndexed bool) string {
	sql, nullsFirst := t.sql, t.NullsFirst
	if t.Desc {
		sql += " DESC"
	}
	switch {
	case asIndexed:
		nullsFirst = t.indexNullsFirst
	case t.notNull:
		return sql
	}
	switch {
	case nullsFirst == t.Desc:
		return sql
	case nullsFirst:
		return sql + " NULLS FIRST"
	}
	return sql + " NULLS LAST"
}

func limitClause(limit int64) string {
	if limit < 0 {
		return ""
	}
	return "\nLIMIT " + strconv.FormatInt(limit, 10)
}
