package exporter

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Job writes a Source in a Format. Only those two fields are required.
type Job struct {
	Source  Source
	Format  Format
	Options spec.Options
	// Compression is "gzip", "zstd" or "". If a Binary format has an option named "compression",
	// this field sets that option instead.
	Compression string
	// Name and Time are copied to the Table. Time defaults to now, in UTC.
	Name string
	Time time.Time
	// More holds the sheets after the first, for a format that is a Workbook.
	More []Sheet
	// Progress, if set, is kept up to date while the job runs.
	Progress *Progress
}

// Sheet is an additional table of a Job. Its warnings name their column as SHEET!COLUMN.
type Sheet struct {
	Name    string
	Source  Source
	Options spec.Options
}

// FileType describes the file that a Job writes.
type FileType struct {
	// Extension is the file name extension without the first dot, such as "csv.gz".
	Extension   string
	ContentType string
}

// Check validates the job without reading a row, and returns the type of file that Write produces.
func (j Job) Check() (FileType, error) {
	j.Progress = nil
	j, err := j.withDefaults().withCodec()
	file := FileType{Extension: j.Format.Extension, ContentType: j.Format.ContentType}
	if err != nil {
		return file, err
	}
	compression, err := j.compressor()
	if err != nil {
		return file, err
	}
	err = catchPanic(func() error {
		encoder, err := j.eachSheet(io.Discard, func(Encoder, Source) error { return nil })
		if typed, ok := encoder.(TypedEncoder); ok {
			file.ContentType = typed.ContentType()
		}
		return err
	})
	if compression != nil {
		file = FileType{Extension: file.Extension + "." + compression.extension, ContentType: compression.contentType}
	}
	return file, err
}

// Write streams the whole file to w. After an error w holds part of a file,
// which the caller must discard.
func (j Job) Write(ctx context.Context, w io.Writer) error {
	j, err := j.withDefaults().withCodec()
	if err != nil {
		return err
	}
	compression, err := j.compressor()
	if err != nil {
		return err
	}
	finish := func() error { return nil }
	if compression != nil {
		writer := compression.open(w)
		w = writer
		finish = writer.Close
	}
	out := newAsyncWriter(w)
	if err = catchPanic(func() error { return j.encode(ctx, out) }); err != nil {
		out.discard()
	}
	// A partial file gets no trailer, so that it cannot be decompressed as if it were complete.
	if err := cmp.Or(err, out.close()); err != nil {
		return err
	}
	return finish()
}

func (j Job) encode(ctx context.Context, w io.Writer) error {
	encoder, err := j.eachSheet(w, func(encoder Encoder, source Source) error {
		return Scan(ctx, source, func(batch *Batch) error {
			if err := encoder.Encode(batch); err != nil {
				return err
			}
			j.Progress.rows.Add(int64(batch.Len()))
			return nil
		})
	})
	if err != nil {
		return err
	}
	return encoder.Close()
}

// eachSheet starts every table in turn, and calls writeRows to encode its rows.
func (j Job) eachSheet(w io.Writer, writeRows func(Encoder, Source) error) (Encoder, error) {
	encoder, err := j.Format.New(w, Table{Name: j.Name, Columns: j.Source.Columns(), Options: j.Options, Time: j.Time, Warn: j.Progress.Warn})
	if err != nil {
		return nil, err
	}
	workbook, ok := encoder.(SheetEncoder)
	if !ok && len(j.More) > 0 {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "a %s file holds one table", j.Format.Name).At("sheets")
	}
	err = writeRows(encoder, j.Source)
	for _, sheet := range j.More {
		if err != nil {
			break
		}
		warn := func(code, column string, row int64) { j.Progress.Warn(code, sheet.Name+"!"+column, row) }
		err = workbook.NextSheet(Table{Name: sheet.Name, Columns: sheet.Source.Columns(), Options: sheet.Options, Time: j.Time, Warn: warn})
		if err == nil {
			err = writeRows(encoder, sheet.Source)
		}
	}
	return encoder, err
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
