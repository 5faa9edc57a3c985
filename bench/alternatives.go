package main

import (
	"bufio"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/xuri/excelize/v2"
)

const (
	// alternativeCommand, with a name and a path, makes this program run one alternative to
	// Outflow. A separate process lets its peak memory be measured.
	alternativeCommand = "alternative"
	// countLine is how psql reports a \copy, and so how the alternatives report too.
	countLine = "COPY %d\n"
)

// runAlternative writes the orders as a Go program without Outflow would.
func runAlternative(ctx context.Context, name, path string) error {
	write := map[string]func(pgx.Rows, io.Writer) error{"floor": discardRows, "values": writeCSV, "excelize": writeWorkbook}[name]
	if write == nil {
		return fmt.Errorf("there is no alternative %q", name)
	}
	conn, err := pgx.Connect(ctx, os.Getenv("DATABASE_URL"))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // The connection only read.
	rows, err := conn.Query(ctx, allOrders, pgx.QueryResultFormats{pgx.BinaryFormatCode})
	if err != nil {
		return err
	}
	defer rows.Close()
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	buffer := bufio.NewWriterSize(file, 256<<10)
	if err := errors.Join(write(rows, buffer), rows.Err(), buffer.Flush(), file.Close()); err != nil {
		return err
	}
	fmt.Printf(countLine, rows.CommandTag().RowsAffected())
	return nil
}

func discardRows(rows pgx.Rows, _ io.Writer) error {
	for rows.Next() {
		_ = rows.RawValues()
	}
	return nil
}

// plainValues is rows.Values, with the two types that would print as Go's own
// structures made readable.
func plainValues(rows pgx.Rows) ([]any, error) {
	values, err := rows.Values()
	for i, value := range values {
		switch value := value.(type) {
		case [16]byte:
			values[i] = pgtype.UUID{Bytes: value, Valid: true}.String()
		case pgtype.Numeric:
			number, err := value.Float64Value()
			if err != nil {
				return nil, err
			}
			values[i] = number.Float64
		}
	}
	return values, err
}

func writeCSV(rows pgx.Rows, out io.Writer) error {
	writer := csv.NewWriter(out)
	var line []string
	for _, column := range rows.FieldDescriptions() {
		line = append(line, column.Name)
	}
	if err := writer.Write(line); err != nil {
		return err
	}
	for rows.Next() {
		values, err := plainValues(rows)
		if err != nil {
			return err
		}
		for i, value := range values {
			line[i] = ""
			if value != nil {
				line[i] = fmt.Sprint(value)
			}
		}
		if err := writer.Write(line); err != nil {
			return err
		}
	}
	writer.Flush()
	return writer.Error()
}

func writeWorkbook(rows pgx.Rows, out io.Writer) error {
	book := excelize.NewFile()
	defer func() { _ = book.Close() }() // Close only removes temporary files.
	for sheet, full := 1, true; full; sheet++ {
		name := fmt.Sprint("Sheet", sheet)
		if _, err := book.NewSheet(name); err != nil {
			return err
		}
		stream, err := book.NewStreamWriter(name)
		if err != nil {
			return err
		}
		if full, err = fillSheet(stream, rows); err != nil {
			return err
		}
	}
	return book.Write(out)
}

func fillSheet(stream *excelize.StreamWriter, rows pgx.Rows) (full bool, err error) {
	var header []any
	for _, column := range rows.FieldDescriptions() {
		header = append(header, column.Name)
	}
	if err := stream.SetRow("A1", header); err != nil {
		return false, err
	}
	row := 2
	for ; row <= excelize.TotalRows && rows.Next(); row++ {
		values, err := plainValues(rows)
		if err != nil {
			return false, err
		}
		if err := stream.SetRow(fmt.Sprint("A", row), values); err != nil {
			return false, err
		}
	}
	return row > excelize.TotalRows, stream.Flush()
}
