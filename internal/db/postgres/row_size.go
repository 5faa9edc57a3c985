package postgres

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
)

const (
	// largeRowBytes is the size above which a row counts against the memory budget, and is not copied.
	largeRowBytes = 1 << 20
	// hugeRowBytes is the size above which pgx allocates a new buffer for each row.
	hugeRowBytes = 32 << 20
)

// queryPlan runs a statement of a plan. A row that is too large for the plan's budget is refused by its
// length on the wire, before any of it is read. That also closes the connection.
func (s *Snapshot) queryPlan(ctx context.Context, plan *query.Plan, statement query.Statement, outputs []query.Output, each func(row [][]byte) error) error {
	defer s.useConnection()()
	frontend := s.conn.Conn().PgConn().Frontend()
	frontend.SetMaxBodyLen(plan.Budget.MaxRow())
	defer frontend.SetMaxBodyLen(0)
	_, err := s.runOnHeldConnection(ctx, statement, outputs, each)
	if _, tooLarge := errors.AsType[*pgproto3.ExceededMaxBodyLenErr](err); tooLarge {
		return plan.Budget.RowError()
	}
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && plan.CellLimit > 0 && strings.Contains(pgErr.Message, query.CellTooLarge) {
		return spec.Errorf(spec.CodeLimitExceeded, "the values of an aggregate are over the limit of %d bytes for one cell, "+
			"a share of the memory for one request or job (limits.memory_bytes)", plan.CellLimit).
			WithHint("give the column a filter or a shorter path or separator, use expand, or raise that setting")
	}
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && plan.FillLimit > 0 && strings.Contains(pgErr.Message, query.TooManyFilled) {
		return spec.Errorf(spec.CodeLimitExceeded, "filling would make more groups than the limit of %d (limits.filled_groups)", plan.FillLimit).
			At("summary.fill").WithHint("use a larger bucket, or filter the field to a shorter period")
	}
	return explainDuplicates(plan, err)
}

// addLargeRow adds the values of a large row without copying them.
func (s *scan) addLargeRow(row [][]byte, size int) error {
	if size > hugeRowBytes {
		// The collector would let the buffers of earlier rows pile up until the heap had doubled. A
		// collection takes little time next to a row of this size.
		runtime.GC()
	}
	for i, output := range s.plan.Outputs[:s.plan.ShownOutputs] {
		raw := row[i]
		decoded := s.decoder.needsBuffer(output.Type, raw)
		reserved := size
		if decoded {
			reserved += len(raw)
		}
		if err := s.plan.Budget.ReserveRow(reserved); err != nil {
			return err
		}
		v := s.decoder.unsharedValue(output.Type, raw)
		if decoded {
			size += len(v.Bytes())
		}
		s.out.Borrow(v)
		s.reportWarnings(i)
	}
	return s.plan.Budget.ReserveRow(size)
}

// needsBuffer reports whether decoding a value writes a text that grows with it.
func (d *decoder) needsBuffer(t *catalog.Type, raw []byte) bool {
	return t.Elem != nil || t.ExportType.Kind == exporter.Decimal || d.checkUTF8 && !isBinary(t) && !utf8.Valid(raw)
}

// unsharedValue is like value, but later calls do not overwrite its result.
func (d *decoder) unsharedValue(t *catalog.Type, raw []byte) exporter.Value {
	if t.Elem != nil {
		d.list = make([]byte, 0, len(raw)+len(raw)/8)
	}
	v := d.value(t, raw)
	*d = decoder{offsets: d.offsets, checkUTF8: d.checkUTF8, warnings: d.warnings}
	return v
}
