package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/query"
)

// ErrColumnTypeChanged is the cause of an error from a query whose columns no longer have
// the types that the catalog knows.
var ErrColumnTypeChanged = errors.New("a column's type is not the one that the query was planned for")

// Snapshot is a read-only transaction in which every query sees one instant. It
// is not safe for concurrent use.
type Snapshot struct {
	db   *DB
	conn *pgxpool.Conn
}

// meaningSQL pins the settings that change how values are read and written, or which rows
// a filter finds. It leaves lc_monetary, which says what a stored amount of money is.
const meaningSQL = `
SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = postgres; SET LOCAL timezone_abbreviations = 'Default';
SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET LOCAL array_nulls = on; SET LOCAL xmloption = content;
SET LOCAL gin_fuzzy_search_limit = 0;`

// settingsSQL uses SET LOCAL, so that a pooled session keeps no setting. Besides meaningSQL, it plans a
// cursor for all its rows, starts every scan of a table with no row key at the same row, and lets the
// snapshot outlive a slow upload but not a frozen worker.
const settingsSQL = meaningSQL + `
SET LOCAL jit = off; SET LOCAL cursor_tuple_fraction = 1;
SET LOCAL synchronize_seqscans = off; SET LOCAL idle_in_transaction_session_timeout = '10min'`

// Begin opens a snapshot, which the caller must close.
func (db *DB) Begin(ctx context.Context) (*Snapshot, error) {
	return db.begin(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;"+settingsSQL)
}

func (db *DB) begin(ctx context.Context, beginSQL string) (*Snapshot, error) {
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		return nil, db.classify(ctx, err)
	}
	s := &Snapshot{db: db, conn: conn}
	if err := s.exec(ctx, beginSQL); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close ends the transaction. If that fails, the pool drops the connection.
func (s *Snapshot) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = s.exec(ctx, "ROLLBACK")
	s.conn.Release()
}

func (s *Snapshot) exec(ctx context.Context, sql string) error {
	return s.db.classify(ctx, s.conn.Conn().PgConn().Exec(ctx, sql).Close())
}

// query runs a statement and calls each with the raw values of every row. They
// are valid during the call. With outputs, they come in the form that isBinary
// says, and their types are checked; without, as text.
//
// The statement is unnamed, so the server plans it for its own arguments.
func (s *Snapshot) query(ctx context.Context, statement query.Statement, outputs []query.Output, each func(row [][]byte) error) error {
	_, err := s.run(ctx, statement, outputs, each)
	return err
}

// run is like query, and also returns how many rows the statement read or wrote.
func (s *Snapshot) run(ctx context.Context, statement query.Statement, outputs []query.Output, each func(row [][]byte) error) (int64, error) {
	n := len(statement.Args)
	values := make([][]byte, n)
	oids := make([]uint32, n)
	formats := make([]int16, n)
	for i, arg := range statement.Args {
		values[i] = arg.Value
		oids[i] = arg.OID
		formats[i] = formatCode(arg.Binary)
	}
	results := make([]int16, len(outputs))
	for i, output := range outputs {
		results[i] = formatCode(isBinary(output.Type))
	}

	running, cancel := context.WithCancel(ctx)
	defer cancel()
	result := s.conn.Conn().PgConn().ExecParams(running, statement.SQL, values, oids, formats, results)
	err := checkTypes(result.FieldDescriptions(), outputs)
	for err == nil && result.NextRow() {
		err = each(result.Values())
	}
	if err != nil {
		// Closing alone would read every remaining row.
		cancel()
		_, _ = result.Close()
		return 0, err
	}
	tag, err := result.Close()
	return tag.RowsAffected(), s.db.classify(ctx, err)
}

func formatCode(binary bool) int16 {
	if binary {
		return 1
	}
	return 0
}

// checkTypes keeps a column that changed its type from being decoded as the old one.
func checkTypes(fields []pgconn.FieldDescription, outputs []query.Output) error {
	for i, field := range fields[:min(len(fields), len(outputs))] {
		if t := outputs[i].Type; field.DataTypeOID != t.OID || t.ExportType.Precision > 0 && t.Modifier >= 0 && field.TypeModifier != t.Modifier {
			return spec.Errorf(spec.CodeUnavailable, "the column %q has just changed its type", field.Name).
				WithHint("try again").WithCause(ErrColumnTypeChanged)
		}
	}
	return nil
}

// setZone makes dates in a dataset's SQL, and times inside ranges and composites, follow the spec's zone
// and not the server's.
func (s *Snapshot) setZone(ctx context.Context, location *time.Location) error {
	statement := query.Statement{SQL: "SELECT set_config('TimeZone', $1, true)", Args: []query.Arg{{Value: []byte(location.String())}}}
	err := s.query(ctx, statement, nil, func([][]byte) error { return nil })
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Code == "22023" {
		return spec.Errorf(spec.CodeInvalidSpec, "the database does not know the time zone %q", location).
			At("timezone").WithHint("use another name for the zone, or update the server's zone data")
	}
	return err
}

// TRUNCATE, and an ALTER that rewrites a table, ignore snapshots: to an older snapshot the table looks
// empty. Ours starts just before its first lock, so it can be such an older one. rewrittenSQL detects
// that, because the snapshot then sees the table's former file in pg_class, or no row at all for a table
// that was swapped in. A new index or partition does no harm.
const rewrittenSQL = `
SELECT FROM pg_locks l LEFT JOIN pg_class c ON c.oid = l.relation
WHERE l.pid = pg_backend_pid() AND l.locktype = 'relation' AND pg_get_indexdef(l.relation) IS NULL AND CASE
  WHEN c.oid IS NULL THEN coalesce(pg_partition_root(l.relation), l.relation) = l.relation
  ELSE c.relfilenode <> 0 AND c.relfilenode <> pg_relation_filenode(c.oid) END
LIMIT 1`

// ErrRewritten is the cause of an error from CheckNotRewritten.
var ErrRewritten = errors.New("a table was rewritten after the snapshot began")

// CheckNotRewritten fails if a table that the snapshot has touched was truncated or replaced after the
// snapshot began.
func (s *Snapshot) CheckNotRewritten(ctx context.Context) error {
	return s.query(ctx, query.Statement{SQL: rewrittenSQL}, nil, func([][]byte) error {
		return spec.Errorf(spec.CodeUnavailable, "a table was truncated or replaced while it was being read").
			WithHint("try again").WithCause(ErrRewritten)
	})
}

// planNode is a step of the server's plan.
type planNode struct {
	Type         string     `json:"Node Type"`
	Strategy     string     `json:"Strategy"`
	Filter       string     `json:"Filter"`
	Relationship string     `json:"Parent Relationship"`
	Rows         float64    `json:"Plan Rows"`
	Children     []planNode `json:"Plans"`
}

func (s *Snapshot) explain(ctx context.Context, statement query.Statement) (planNode, error) {
	var plans [1]struct{ Plan planNode }
	statement.SQL = "EXPLAIN (FORMAT JSON) " + statement.SQL
	err := s.query(ctx, statement, nil, func(row [][]byte) error { return json.Unmarshal(row[0], &plans) })
	return plans[0].Plan, err
}

// repeatsWork reports whether the plan reads a whole input before its first row, or
// fills a cache, which it would do again for every chunk. A subplan runs for one row at a time.
func (n planNode) repeatsWork() bool {
	if n.Relationship == "SubPlan" || n.Relationship == "InitPlan" {
		return false
	}
	if n.Type == "Sort" || n.Type == "Hash" || n.Type == "Memoize" || n.Strategy == "Hashed" || strings.Contains(n.Filter, "hashed SubPlan") {
		return true
	}
	for _, child := range n.Children {
		if child.repeatsWork() {
			return true
		}
	}
	return false
}
