package exporter

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Job is one run from a Source to a Format. Only those two are required.
type Job struct {
	Source  Source
	Format  Format
	Options spec.Options
	// Name and Time become the Table's. Time defaults to now, in UTC.
	Name string
	Time time.Time
	// Progress, if set, is kept up to date while the job runs.
	Progress *Progress
}

// Check reports what Write would refuse before it reads a row.
func (j Job) Check() error {
	_, err := j.withDefaults().encoder(io.Discard)
	return err
}

// Write streams the whole file to w. After an error w holds part of a file,
// which the caller must discard.
func (j Job) Write(ctx context.Context, w io.Writer) error {
	j = j.withDefaults()
	out := newOverlap(w)
	err := guard(func() error { return j.encode(ctx, out) })
	if err != nil {
		out.discard()
	}
	return cmp.Or(err, out.close())
}

func (j Job) encode(ctx context.Context, w io.Writer) error {
	encoder, err := j.encoder(w)
	if err != nil {
		return err
	}
	err = Scan(ctx, j.Source, func(batch *Batch) error {
		if err := encoder.Encode(batch); err != nil {
			return err
		}
		j.Progress.rows.Add(int64(batch.Len()))
		return nil
	})
	if err != nil {
		return err
	}
	return encoder.Close()
}

func (j Job) withDefaults() Job {
	if j.Progress == nil {
		j.Progress = new(Progress)
	}
	if j.Time.IsZero() {
		j.Time = time.Now().UTC()
	}
	return j
}

func (j Job) encoder(w io.Writer) (Encoder, error) {
	return j.Format.New(w, Table{
		Name: j.Name, Columns: j.Source.Columns(), Options: j.Options, Time: j.Time, Warn: j.Progress.Warn,
	})
}
