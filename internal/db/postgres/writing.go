package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// WriteInfo is what only a writer needs to know of a table.
type WriteInfo struct {
	// Columns holds every column, by name.
	Columns map[string]ColumnWriteInfo
	// MaySkipRows is true when a policy or a trigger can leave a row out with no error.
	MaySkipRows bool
}

// ColumnWriteInfo is what only a writer needs to know of a column.
type ColumnWriteInfo struct {
	Name     string
	Identity bool
	// Computed is true for a column of a view that cannot be written.
	Computed bool
	// NotNull is true when the column or its domain refuses NULL.
	NotNull bool
	// Default is SQL for the default of the column or else of its domain, or "".
	Default string
	// Sequence is the SQL name of the sequence whose numbers are the column's default, or "".
	Sequence string
}

// The bits of tgtype are ROW (1), BEFORE (2) and INSTEAD (64).
const maySkipSQL = `
SELECT c.relkind = 'v' OR row_security_active(c.oid) OR EXISTS (
  SELECT FROM pg_trigger WHERE tgtype & 1 > 0 AND tgtype & 66 > 0 AND tgrelid IN (SELECT c.oid UNION SELECT relid FROM pg_partition_tree(c.oid)))
FROM pg_class c WHERE c.oid = $1::text::regclass`

// Postgres tells a view's computed columns only where it writes through the view itself.
// A sequence counts if the default is its next number and nothing more.
const writtenColumnsSQL = `
SELECT a.attname, a.attidentity <> '',
       c.relkind = 'v' AND NOT c.relhastriggers AND pg_relation_is_updatable(c.oid, false) = 28 AND NOT pg_column_is_updatable(c.oid, a.attnum, false),
       a.attnotnull AND c.relkind <> 'f' OR t.typnotnull,
       coalesce(own.sql, 'nextval(' || quote_literal(identity.sequence) || ')', pg_get_expr(t.typdefaultbin, 0), ''),
       coalesce(identity.sequence, CASE WHEN own.sql LIKE 'nextval(%)' THEN serial.sequence END, '')
FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped JOIN pg_type t ON t.oid = a.atttypid
LEFT JOIN LATERAL (SELECT oid, pg_get_expr(adbin, adrelid) AS sql FROM pg_attrdef WHERE adrelid = c.oid AND adnum = a.attnum OFFSET 0) own ON true
LEFT JOIN LATERAL (
  SELECT objid::regclass::text AS sequence FROM pg_depend WHERE a.attidentity <> '' AND deptype = 'i'
  AND (classid, refclassid, refobjid, refobjsubid) = ('pg_class'::regclass, 'pg_class'::regclass, c.oid, a.attnum) LIMIT 1) identity ON true
LEFT JOIN LATERAL (
  SELECT seqrelid::regclass::text AS sequence FROM pg_depend JOIN pg_sequence ON seqrelid = refobjid
  WHERE (classid, objid, refclassid) = ('pg_attrdef'::regclass, own.oid, 'pg_class'::regclass) LIMIT 1) serial ON true
WHERE c.oid = $1::text::regclass`

// WriteInfo describes a table, named as SQL. The defaults are printed under the settings that
// an import reads them with, so that a date in one keeps its day and month.
func (db *DB) WriteInfo(ctx context.Context, table string) (WriteInfo, error) {
	w := WriteInfo{Columns: map[string]ColumnWriteInfo{}}
	s, err := db.Begin(ctx)
	if err != nil {
		return w, err
	}
	defer s.Close()
	if err := s.conn.QueryRow(ctx, maySkipSQL, table).Scan(&w.MaySkipRows); err != nil {
		return w, db.classify(ctx, err)
	}
	rows, _ := s.conn.Query(ctx, writtenColumnsSQL, table)
	columns, err := pgx.CollectRows(rows, pgx.RowToStructByPos[ColumnWriteInfo])
	for _, column := range columns {
		w.Columns[column.Name] = column
	}
	return w, db.classify(ctx, err)
}
