package postgres

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"strconv"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/value/zone"
)

// Reader reads the rows of one plan.
type Reader struct {
	Plan *query.Plan
	// ChunkSize is the number of rows that one query reads. With 0 the size adapts.
	ChunkSize int64
	// ErrTooMany is returned at the first row past MaxRows, unless MaxRows is 0.
	MaxRows    int64
	ErrTooMany error
	// Warn, if set, counts a value that lost something. Output indexes the plan's Outputs,
	// and row counts from 1.
	Warn func(code string, output int, row int64)
}

// EstimateRows returns the server's guess at the number of rows. It also locks the
// plan's tables against being rewritten.
func (s *Snapshot) EstimateRows(ctx context.Context, plan *query.Plan) (int64, error) {
	node, err := s.explain(ctx, plan.SelectAll())
	if plan.Limit >= 0 {
		return min(int64(node.Rows), plan.Limit), err
	}
	return int64(node.Rows), err
}

// NoKeysetReason says why the plan is read in one pass, or "" if it is read in keyset
// chunks. Where a filter, a join or a session's policy is involved the server's planner decides: if
// it would rather sort, sorting once is the fastest way.
func (s *Snapshot) NoKeysetReason(ctx context.Context, plan *query.Plan) (string, error) {
	if plan.NoKeysetReason != "" || plan.Unfiltered && !s.db.HasSession() {
		return plan.NoKeysetReason, nil
	}
	if s.db.HasSession() && !seeksUnderPolicies(plan) {
		return "under row-level security, no index can seek by the types of its order", nil
	}
	for _, r := range plan.Ranges(nil) {
		node, err := s.explain(ctx, plan.Chunk(r, firstChunk))
		if err != nil || node.repeatsWork() {
			return "the server would sort, hash or cache again for every chunk", err
		}
	}
	return "", nil
}

// A planner that misjudges how few rows are left would sort them for each chunk.
const noSortSQL = "SET LOCAL enable_sort = off"

// Read writes every row to out, in the plan's order.
func (r Reader) Read(ctx context.Context, s *Snapshot, out *exporter.RowWriter) error {
	if err := s.setZone(ctx, r.Plan.Location); err != nil {
		return err
	}
	reason, err := s.NoKeysetReason(ctx, r.Plan)
	if err != nil {
		return err
	}
	scan := r.newScan(s, out)
	if reason != "" {
		return scan.readInOnePass(ctx)
	}
	if err := s.exec(ctx, noSortSQL); err != nil {
		return err
	}
	if err := scan.readKeysetChunks(ctx); err != nil {
		return err
	}
	return s.exec(ctx, "SET LOCAL enable_sort TO DEFAULT")
}

// scan is one pass over a plan's rows.
type scan struct {
	snapshot *Snapshot
	plan     *query.Plan
	out      *exporter.RowWriter
	decoder  decoder
	size     chunkSize
	// rowsRead counts the rows so far, and remaining is how many more the plan's limit allows.
	rowsRead, remaining int64
	maxRows             int64
	errTooMany          error
	warn                func(code string, output int, row int64)
}

func (r Reader) newScan(s *Snapshot, out *exporter.RowWriter) *scan {
	left := r.Plan.Limit
	if left < 0 {
		left = math.MaxInt64
	}
	return &scan{
		snapshot: s, plan: r.Plan, out: out, remaining: left, maxRows: cmp.Or(r.MaxRows, math.MaxInt64), errTooMany: r.ErrTooMany, size: newChunkSize(r.ChunkSize),
		decoder: decoder{offsets: zone.NewOffsets(r.Plan.Location)}, warn: r.Warn,
	}
}

func (s *scan) query(ctx context.Context, statement query.Statement, each func(row [][]byte) error) error {
	s.decoder.checkUTF8 = storesRawBytes(s.snapshot.conn.Conn().PgConn())
	return s.snapshot.queryPlan(ctx, s.plan, statement, s.plan.Outputs, each)
}

func (s *scan) emit(row [][]byte) error {
	s.rowsRead++
	if s.rowsRead > s.maxRows {
		return s.errTooMany
	}
	s.remaining--
	if size := storedSize(row); size > largeRowBytes {
		if err := s.addLargeRow(row, size); err != nil {
			return err
		}
		return s.out.EndRow()
	}
	for i, output := range s.plan.Outputs[:s.plan.ShownOutputs] {
		s.out.Add(s.decoder.value(output.Type, row[i]))
		if len(s.decoder.warnings) > 0 {
			s.reportWarnings(i)
		}
	}
	return s.out.EndRow()
}

func (s *scan) reportWarnings(output int) {
	if s.warn != nil {
		for _, code := range s.decoder.warnings {
			s.warn(code, output, s.rowsRead)
		}
	}
	s.decoder.warnings = s.decoder.warnings[:0]
}

func (s *scan) position(row [][]byte) query.Position {
	position := make(query.Position, len(s.plan.Order))
	for i, term := range s.plan.Order {
		typ := s.plan.Outputs[term.Output].Type
		position[i] = query.Arg{Value: bytes.Clone(row[term.Output]), OID: typ.OID, Binary: isBinary(typ)}
	}
	return position
}

func (s *scan) readKeysetChunks(ctx context.Context) error {
	for ranges := s.plan.Ranges(nil); len(ranges) > 0 && s.remaining > 0; {
		want := min(s.size.rows, s.remaining)
		start := time.Now()
		statement := s.plan.Chunk(ranges[0], want)
		missing := want
		ranges = ranges[1:]
		err := s.query(ctx, statement, func(row [][]byte) error {
			missing--
			if missing == 0 {
				ranges = s.plan.Ranges(s.position(row))
			}
			return s.emit(row)
		})
		if err != nil {
			return err
		}
		if missing == 0 {
			s.size.adapt(float64(time.Since(start)) / float64(chunkTime))
		}
	}
	return nil
}

// readInOnePass has the server sort once. A single streamed statement may use parallel workers, which a
// declared cursor may not. So a cursor is used only where statements must be short.
func (s *scan) readInOnePass(ctx context.Context) error {
	noTimeout := false
	err := s.snapshot.query(ctx, query.Statement{SQL: "SHOW statement_timeout"}, nil, func(row [][]byte) error {
		noTimeout = string(row[0]) == "0"
		return nil
	})
	switch {
	case err != nil:
		return err
	case !noTimeout || s.size.fixed:
		return s.readFromCursor(ctx)
	case s.plan.IsSummary:
		if err := s.snapshot.exec(ctx, workMemSQL); err != nil {
			return err
		}
	}
	return s.query(ctx, s.plan.SelectAll(), s.emit)
}

// The default work_mem of 4 MB makes a large join with no parallel workers thrash its cache, and a summary
// sort its rows on disk. workMemSQL raises it only where nobody has configured it.
const workMemSQL = "SELECT set_config(name, '32MB', true) FROM pg_settings WHERE name = 'work_mem' AND source = 'default'"

func (s *scan) readFromCursor(ctx context.Context) error {
	if err := s.snapshot.exec(ctx, workMemSQL); err != nil {
		return err
	}
	declare := s.plan.SelectAll()
	declare.SQL = "DECLARE export NO SCROLL CURSOR FOR " + declare.SQL
	if err := s.snapshot.query(ctx, declare, nil, nil); err != nil {
		return err
	}
	for {
		missing, size := s.size.rows, 0
		fetch := query.Statement{SQL: "FETCH " + strconv.FormatInt(missing, 10) + " FROM export"}
		err := s.query(ctx, fetch, func(row [][]byte) error {
			missing--
			size += storedSize(row)
			return s.emit(row)
		})
		if err != nil {
			return err
		}
		if missing > 0 {
			return s.snapshot.exec(ctx, "CLOSE export")
		}
		s.size.adapt(float64(size) / fetchBytes)
	}
}

// storedSize estimates a row's size in the server's memory.
func storedSize(row [][]byte) int {
	size := 48
	for _, value := range row {
		size += len(value) + 4
	}
	return size
}

// Rows are streamed, so a chunk's size costs the worker no memory. A keyset chunk aims for chunkTime,
// which stays clear of statement timeouts. The server buffers a whole FETCH before it sends any row, so a
// FETCH aims for fetchBytes, which fits the default work_mem.
const (
	firstChunk   = 2_000
	maxChunkRows = 1 << 30
	chunkTime    = 250 * time.Millisecond
	fetchBytes   = 2 << 20
)

type chunkSize struct {
	rows  int64
	fixed bool
}

func newChunkSize(rows int64) chunkSize {
	if rows > 0 {
		return chunkSize{rows: min(rows, maxChunkRows), fixed: true}
	}
	return chunkSize{rows: firstChunk}
}

// adapt resizes the next chunk, given the last chunk's cost as a fraction of the target.
func (c *chunkSize) adapt(fraction float64) {
	if !c.fixed {
		c.rows = min(max(int64(float64(c.rows)/min(max(fraction, 0.125), 4)), 16), 200_000)
	}
}
