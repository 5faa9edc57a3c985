package main

import (
	"context"
	"fmt"
	"slices"
)

// memoryCase runs count identical exports at once.
type memoryCase struct {
	name, label, dataset, format string
	rows                         int64
	count                        int
	// bucket is nil for the local disk.
	bucket func() (*bucket, error)
}

// pdfRows is the default of limits.pdf_rows.
const pdfRows = 100_000

func memoryCases(rows int64) []memoryCase {
	cases := []memoryCase{
		{"one", "One export", "orders", "csv", rows, 1, nil},
		{"tenfold", "Ten times the rows", "tenfold", "csv", 10 * rows, 1, nil},
		{"wide", "Rows of 1 MiB", "wide", "csv", wideRows(rows), 1, nil},
		{"s3", "To S3", "orders", "csv", rows, 1, startS3},
		{"gcs", "To GCS", "orders", "csv", rows, 1, startGCS},
		{"two", "2 exports at once", "orders", "csv", rows, 2, nil},
		{"four", "4 exports at once", "orders", "csv", rows, 4, nil},
		{"pdf", "As PDF, with 12 columns", "printed", "pdf", min(rows, pdfRows), 1, nil},
		{"pdf-wide", "48 columns, as PDF", "printed_wide", "pdf", min(rows, pdfRows), 1, nil},
		{"pdf-long", "Rows of 2 KB, as PDF", "printed_long", "pdf", min(rows, pdfRows), 1, nil},
	}
	for _, format := range []string{"csv", "json", "jsonl", "xml", "html", "parquet", "pdf"} {
		cases = append(cases, memoryCase{"large-" + format, "One value of 50 MB, as " + format, "large", format, 1, 1, nil})
	}
	return cases
}

func (e *benchEnv) benchMemory(ctx context.Context) error {
	var rows [][]string
	for _, c := range memoryCases(e.largest()) {
		if !slices.Contains(e.cases, c.name) {
			continue
		}
		if err := e.loadTables(ctx, e.largest()); err != nil {
			return err
		}
		progress("memory, %s", c.name)
		got, err := e.measureMemory(ctx, c)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		rows = append(rows, []string{c.label, withCommas(c.rows), mebibytes(got.bytes), seconds(got.wall), mebibytes(got.peakMemory)})
	}
	if rows != nil {
		printTable("Memory", []string{"Export", "Rows of each", "File MiB", "Seconds", "Worker's peak MiB"}, rows,
			"Each is one run on a fresh worker, as CSV to the local disk unless it says otherwise. S3 and GCS are gofakes3 and\n"+
				"fake-gcs-server in another process, so their times say nothing of the real services.")
	}
	return nil
}

func (e *benchEnv) measureMemory(ctx context.Context, c memoryCase) (sample, error) {
	var env []string
	if c.bucket != nil {
		b, err := c.bucket()
		if err != nil {
			return sample{}, err
		}
		defer b.server.Close()
		env = b.env
	}
	return e.measureExports(ctx, `{"dataset": "`+c.dataset+`", "format": "`+c.format+`"}`, c.rows, c.count, env...)
}
