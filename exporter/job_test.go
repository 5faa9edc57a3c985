package exporter_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// source is a Source of one column.
type source func(context.Context, *exporter.RowWriter) error

func (source) Columns() []exporter.Column {
	return []exporter.Column{{Name: "v", Type: exporter.Type{Kind: exporter.Mixed}}}
}

func (s source) Read(ctx context.Context, out *exporter.RowWriter) error { return s(ctx, out) }

const endless = -1

// countingSource yields the numbers from 1 as text, all from one reused buffer.
func countingSource(rows int, finalErr error) source {
	return func(_ context.Context, out *exporter.RowWriter) error {
		var buf []byte
		for n := 0; n != rows; n++ {
			buf = fmt.Append(buf[:0], n+1)
			out.Add(exporter.BytesValue(exporter.Text, buf))
			if err := out.EndRow(); err != nil {
				return err
			}
		}
		return finalErr
	}
}

type writer func([]byte) (int, error)

func (w writer) Write(p []byte) (int, error) { return w(p) }

// lines is an encoder that writes a line for each row, and then "end".
type lines struct {
	w                 io.Writer
	onEncode, onClose func() error
}

func (l lines) format() exporter.Format {
	return exporter.Format{New: func(w io.Writer, _ exporter.Table) (exporter.Encoder, error) {
		l.w = w
		return l, nil
	}}
}

func (l lines) Encode(batch *exporter.Batch) error {
	if l.onEncode != nil {
		return l.onEncode()
	}
	var buf []byte
	for row := range batch.Len() {
		buf = append(batch.Value(row, 0).AppendText(buf), '\n')
	}
	_, err := l.w.Write(buf)
	return err
}

func (l lines) Close() error {
	if l.onClose != nil {
		return l.onClose()
	}
	_, err := io.WriteString(l.w, "end")
	return err
}

func TestWriteKeepsEveryRowInOrder(t *testing.T) {
	t.Parallel()
	for _, rows := range []int{0, 1, 200_000} {
		var got, want bytes.Buffer
		for n := range rows {
			fmt.Fprintln(&want, n+1)
		}
		job := exporter.Job{Source: countingSource(rows, nil), Format: lines{}.format(), Progress: new(exporter.Progress)}
		require.NoError(t, job.Write(t.Context(), &got))
		assert.True(t, bytes.Equal(append(want.Bytes(), "end"...), got.Bytes()), "%d rows", rows)
		assert.EqualValues(t, rows, job.Progress.Rows())
	}
}

func TestScanNumbersRowsAcrossBatches(t *testing.T) {
	t.Parallel()
	batches := 0
	require.NoError(t, exporter.Scan(t.Context(), countingSource(50_000, nil), func(batch *exporter.Batch) error {
		batches++
		last := batch.Len() - 1
		assert.Equal(t, fmt.Sprint(batch.Number(last)), batch.Value(last, 0).String())
		return nil
	}))
	assert.Greater(t, batches, 1)
}

func TestWideRowsGetABatchEach(t *testing.T) {
	t.Parallel()
	wide := source(func(_ context.Context, out *exporter.RowWriter) (err error) {
		for range 3 {
			out.Add(exporter.TextValue(strings.Repeat("x", 1<<20)))
			err = errors.Join(err, out.EndRow())
		}
		return err
	})
	var sizes []int
	require.NoError(t, exporter.Scan(t.Context(), wide, func(batch *exporter.Batch) error {
		sizes = append(sizes, batch.Len())
		return nil
	}))
	assert.Equal(t, []int{1, 1, 1}, sizes)
}

func TestWriteReturnsTheErrorOfAnyStage(t *testing.T) {
	t.Parallel()
	failure := errors.New("fault")
	fail := func() error { return failure }
	broken := writer(func([]byte) (int, error) { return 0, failure })
	for name, c := range map[string]struct {
		source  source
		encoder lines
		w       io.Writer
	}{
		"source at once":    {countingSource(0, failure), lines{}, io.Discard},
		"source later":      {countingSource(50_000, failure), lines{}, io.Discard},
		"encoder":           {countingSource(endless, nil), lines{onEncode: fail}, io.Discard},
		"encoder's close":   {countingSource(1, nil), lines{onClose: fail}, io.Discard},
		"writer":            {countingSource(endless, nil), lines{}, broken},
		"writer at the end": {countingSource(1, nil), lines{}, broken},
	} {
		err := exporter.Job{Source: c.source, Format: c.encoder.format()}.Write(t.Context(), c.w)
		assert.ErrorIs(t, err, failure, name)
	}
}

func TestAFailedFileGetsNoFooter(t *testing.T) {
	t.Parallel()
	closed := false
	encoder := lines{onClose: func() error { closed = true; return nil }}
	err := exporter.Job{Source: countingSource(3, io.ErrUnexpectedEOF), Format: encoder.format()}.Write(t.Context(), io.Discard)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	assert.False(t, closed)
}

func TestCancelStopsTheSourceAndGivesItsCause(t *testing.T) {
	t.Parallel()
	cause := errors.New("called off")
	for name, rest := range map[string]source{
		"busy":    countingSource(endless, nil),
		"waiting": func(ctx context.Context, _ *exporter.RowWriter) error { <-ctx.Done(); return ctx.Err() },
		"silent":  countingSource(0, nil),
	} {
		ctx, cancel := context.WithCancelCause(t.Context())
		stopped := false
		err := exporter.Job{Format: lines{}.format(), Source: source(func(ctx context.Context, out *exporter.RowWriter) error {
			defer func() { stopped = true }()
			cancel(cause)
			return rest(ctx, out)
		})}.Write(ctx, io.Discard)
		require.ErrorIs(t, err, cause, name)
		assert.True(t, stopped, name)
	}
}

func TestAPanicFailsTheExportWithoutLeakingDetails(t *testing.T) {
	t.Parallel()
	explode := func() error { panic("private") }
	for name, c := range map[string]struct {
		source  source
		encoder lines
		w       io.Writer
	}{
		"source":  {func(context.Context, *exporter.RowWriter) error { return explode() }, lines{}, io.Discard},
		"encoder": {countingSource(endless, nil), lines{onEncode: explode}, io.Discard},
		"close":   {countingSource(1, nil), lines{onClose: explode}, io.Discard},
		"writer":  {countingSource(endless, nil), lines{}, writer(func([]byte) (int, error) { return 0, explode() })},
	} {
		var failure *spec.Error
		require.ErrorAs(t, exporter.Job{Source: c.source, Format: c.encoder.format()}.Write(t.Context(), c.w), &failure, name)
		assert.Equal(t, spec.CodeInternal, failure.Code)
		assert.NotContains(t, failure.Error(), "private")
		assert.ErrorContains(t, failure.Unwrap(), "private")
	}
}

func TestARowOfTheWrongWidthIsAPermanentError(t *testing.T) {
	t.Parallel()
	for _, width := range []int{0, 2} {
		err := exporter.Scan(t.Context(), source(func(ctx context.Context, out *exporter.RowWriter) error {
			if err := countingSource(2, nil)(ctx, out); err != nil {
				return err
			}
			for range width {
				out.Add(exporter.IntValue(1))
			}
			return out.EndRow()
		}), func(*exporter.Batch) error { return nil })
		require.EqualError(t, err, fmt.Sprintf("row 3 has %d values for 1 columns", width))
		assert.True(t, spec.Permanent(err))
	}
}

func TestTheLaterFormatOfANameWins(t *testing.T) {
	t.Parallel()
	formats := exporter.Formats{{Name: "csv", Extension: "old"}, {Name: "json"}, {Name: "csv", Extension: "new"}}
	found, err := formats.Find("csv")
	require.NoError(t, err)
	assert.Equal(t, "new", found.Extension)
	_, err = formats.Find("jsno")
	assert.EqualError(t, err, `unknown format "jsno"; did you mean "json"?`)
}
