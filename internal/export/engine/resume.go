package engine

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/export/spool"
)

// Shelf keeps the rows of a resumable export from one attempt to the next.
type Shelf interface {
	// Put returns once the whole object is durable.
	Put(ctx context.Context, name string, fill func(io.Writer) error) error
	// Get fails with fs.ErrNotExist for an object that is gone.
	Get(ctx context.Context, name string) (io.ReadCloser, error)
}

const checkpointVersion = 1

// checkpoint says which rows are on the shelf, and where to go on.
type checkpoint struct {
	Version int `json:"version"`
	// Query is a digest of the SQL and its types. Rows read by another are of no use.
	Query string `json:"query"`
	// Runs are the rows so far, in order.
	Runs  []run          `json:"runs"`
	Rows  int64          `json:"rows"`
	After query.Position `json:"after"`
	Done  bool           `json:"done"`
	// Warnings are those from reading these rows. Encoding them raises its own again.
	Warnings []exporter.Warning `json:"warnings,omitempty"`
}

// run is the segments that one attempt wrote.
type run struct {
	Attempt  string `json:"attempt"`
	Segments int    `json:"segments"`
}

func (r run) segment(i int) string { return fmt.Sprintf("%s-%d", r.Attempt, i) }

// Resumable reports whether the export reads in short transactions, and so can be
// given a shelf.
func (x *Export) Resumable() bool { return x.Spec.Consistency == spec.Resumable && x.source() != nil }

// Checkpoint returns what a later attempt needs to go on, with the rows that it
// covers. It is nil before Shelve.
func (x *Export) Checkpoint() (data []byte, rows int64) {
	c := x.checkpoint.Load()
	if c == nil {
		return nil, 0
	}
	data, _ = json.Marshal(c) // Strings, numbers and bytes always encode.
	return data, c.Rows
}

// Shelve reads the rows that follow an earlier checkpoint, which may be nil, onto a
// shelf. Write then encodes them all from there. attempt must be new each time.
func (x *Export) Shelve(ctx context.Context, shelf Shelf, attempt string, earlier []byte) (err error) {
	rows := x.sheets[0].database
	defer func() { rows.source.noteFault(err) }()
	c := checkpoint{}
	if fresh := rows.newCheckpoint(); json.Unmarshal(earlier, &c) != nil || c.Version != fresh.Version || c.Query != fresh.Query {
		c = fresh
	}
	x.checkpoint.Store(new(c))
	x.shelved.Store(c.Rows)
	x.restoreWarnings(c.Warnings)
	x.shelf = shelf
	if c.Done {
		x.estimate.Store(&c.Rows)
		return nil
	}
	if err := x.inSnapshot(ctx, func(*postgres.Snapshot) error { return nil }); err != nil {
		return err
	}

	walk := x.newWalk()
	walk.After = c.After
	walk.Rows = c.Rows
	before := c.Runs
	own := run{Attempt: attempt}
	start := time.Now()
	for !walk.Done {
		// Little is lost by a crash early on, and a long export makes few objects.
		deadline := time.Now().Add(min(max(time.Since(start)/10, 500*time.Millisecond), 15*time.Second))
		err := shelf.Put(ctx, own.segment(own.Segments), func(w io.Writer) error {
			return spool.Write(ctx, w, rows.walked(walk, deadline), func(rows int) { x.shelved.Add(int64(rows)) })
		})
		if err != nil {
			return err
		}
		own.Segments++
		c.Runs = append(slices.Clip(before), own)
		c.Rows = walk.Rows
		c.After = walk.After
		c.Done = walk.Done
		c.Warnings = x.Progress.Warnings()
		x.checkpoint.Store(new(c))
	}
	return nil
}

func (x *Export) newWalk() *postgres.Walk {
	rows := x.sheets[0].database
	walk := rows.source.db.Walk(rows.reader)
	walk.AfterFirstChunk = x.warnAboutPolicies
	return walk
}

func (rows *databaseRows) newCheckpoint() checkpoint {
	return checkpoint{Version: checkpointVersion, Query: rows.digest()}
}

// digest tells whether two plans read the same rows in the same form.
func (rows *databaseRows) digest() string {
	plan := rows.reader.Plan
	sum := sha256.New()
	fmt.Fprintln(sum, plan.All().SQL, plan.All().Args, plan.Location)
	for _, output := range plan.Outputs {
		fmt.Fprintln(sum, output.Type.OID, output.Type.Modifier)
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// walked returns a walk's rows up to a deadline, or with none to the end.
func (rows *databaseRows) walked(walk *postgres.Walk, deadline time.Time) exporter.Source {
	source := planSource(rows.reader, nil)
	source.read = func(ctx context.Context, out *exporter.RowWriter) error { return walk.Read(ctx, deadline, out) }
	return source
}

// resumed returns the inputs of a resumable export: from its shelf, or straight from
// the database if it has none.
func (x *Export) resumed() exporter.Source {
	rows := x.sheets[0].database
	if x.shelf == nil {
		return rows.walked(x.newWalk(), time.Time{})
	}
	source := planSource(rows.reader, nil)
	source.read = func(ctx context.Context, out *exporter.RowWriter) error {
		err := x.unshelve(ctx, len(source.columns), out)
		if !errors.Is(err, spool.ErrDamaged) && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		x.checkpoint.Store(new(rows.newCheckpoint()))
		return spec.Errorf(spec.CodeUnavailable, "the rows of the export's checkpoint are lost or damaged").
			WithHint("if workers run on several machines, they must share their local disks").WithCause(err)
	}
	return source
}

func (x *Export) unshelve(ctx context.Context, width int, out *exporter.RowWriter) error {
	c := x.checkpoint.Load()
	total := int64(0)
	for _, r := range c.Runs {
		for i := range r.Segments {
			segment, err := x.shelf.Get(ctx, r.segment(i))
			if err != nil {
				return err
			}
			rows, err := spool.Read(segment, width, out)
			_ = segment.Close() // All that was needed of it has been read and checked.
			total += rows
			if err != nil {
				return err
			}
		}
	}
	if total != c.Rows {
		return spool.ErrDamaged
	}
	return nil
}
