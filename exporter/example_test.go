package exporter_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

func ExampleSlice() {
	type customer struct {
		ID       int     `json:"id"`
		Name     string  `json:"name"`
		City     *string `json:"city"`
		Password string  `json:"-"`
	}
	source, err := exporter.Slice([]customer{{ID: 1, Name: "Ann", City: new("Oslo")}, {ID: 2, Name: "Bo"}})
	if err != nil {
		log.Fatal(err)
	}
	job := exporter.Job{Source: source, Format: format.JSONL()}
	if err := job.Write(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"id":1,"name":"Ann","city":"Oslo"}
	// {"id":2,"name":"Bo","city":null}
}

func ExampleStructs() {
	type square struct{ Side, Area int }
	source, err := exporter.Structs(func(yield func(square, error) bool) {
		for side := 1; side <= 3; side++ {
			if !yield(square{side, side * side}, nil) {
				return
			}
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	job := exporter.Job{Source: source, Format: format.JSONL()}
	if err := job.Write(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"Side":1,"Area":1}
	// {"Side":2,"Area":4}
	// {"Side":3,"Area":9}
}

func ExampleValues() {
	columns := []exporter.Column{{Name: "price", Type: exporter.Type{Kind: exporter.Decimal}}}
	source := exporter.Values(columns, func(yield func([]exporter.Value, error) bool) {
		yield([]exporter.Value{exporter.BytesValue(exporter.Decimal, []byte("7.50"))}, nil)
	})
	job := exporter.Job{Source: source, Format: format.JSONL()}
	if err := job.Write(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output: {"price":7.50}
}

// tickets is a Source over an API that answers one page at a time.
type tickets struct {
	fetch func(ctx context.Context, cursor string) (subjects []string, next string, err error)
}

func (tickets) Columns() []exporter.Column {
	return []exporter.Column{{Name: "subject", Type: exporter.Type{Kind: exporter.Text}}}
}

func (t tickets) Read(ctx context.Context, out *exporter.RowWriter) error {
	for cursor := ""; ; {
		subjects, next, err := t.fetch(ctx, cursor)
		if err != nil {
			return err
		}
		for _, subject := range subjects {
			out.Add(exporter.TextValue(subject))
			if err := out.EndRow(); err != nil {
				return err
			}
		}
		cursor = next
		if cursor == "" {
			return nil
		}
	}
}

func ExampleSource() {
	source := tickets{fetch: func(_ context.Context, cursor string) ([]string, string, error) {
		if cursor == "" {
			return []string{"Late parcel", "Wrong size"}, "page-2", nil
		}
		return []string{"Refund"}, "", nil
	}}
	job := exporter.Job{Source: source, Format: format.JSONL()}
	if err := job.Write(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"subject":"Late parcel"}
	// {"subject":"Wrong size"}
	// {"subject":"Refund"}
}

// cards is an Encoder that gives each value a line of its own.
type cards struct {
	w       io.Writer
	columns []exporter.Column
}

func (c cards) Encode(batch *exporter.Batch) error {
	var text []byte
	for row := range batch.Len() {
		text = fmt.Appendf(text, "[%d]\n", batch.Number(row))
		for i, column := range c.columns {
			text = fmt.Appendf(text, "%s = %q\n", column.Name, batch.Value(row, i))
		}
	}
	_, err := c.w.Write(text)
	return err
}

func (cards) Close() error { return nil }

func ExampleFormat() {
	cardFormat := exporter.Format{
		Name: "cards", Extension: "txt", ContentType: "text/plain; charset=utf-8",
		New: func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
			return cards{w, table.Columns}, nil
		},
	}
	source, err := exporter.Slice([]struct{ Name, City string }{{"Ann", "Oslo"}})
	if err != nil {
		log.Fatal(err)
	}
	job := exporter.Job{Source: source, Format: cardFormat}
	if err := job.Write(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// [1]
	// Name = "Ann"
	// City = "Oslo"
}
