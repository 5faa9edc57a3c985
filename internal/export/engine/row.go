package engine

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/memory"
)

// column builds one column of the file from a row of inputs.
type column struct {
	exporter.Column

	// The column's value starts as the input, or else the template, or else the constant.
	input    *input
	template []templatePart
	constant exporter.Value
	// isBlank, if set, reports whether the column is NULL in a row, whatever its default.
	isBlank func(batch *exporter.Batch, row int) bool

	// inSummary holds what a page says about the column of a summary, besides its label and type.
	inSummary ColumnInfo
	// readerStyle is how an excerpt shows the column of a summary, even if the format takes no Style.
	readerStyle exporter.Style

	steps    []step
	fallback exporter.Value
	// maxLength is 0 for no limit.
	maxLength int64
	reject    bool

	// text and lengthBuffer are reused buffers, for the template and for measuring the length.
	text, lengthBuffer []byte
	budget             *memory.Budget
}

// withColumns returns a source of the sheet's columns, built from a source of its inputs. If the columns
// are exactly the inputs, the rows pass through untouched.
func (sh *sheet) withColumns(inputs exporter.Source) exporter.Source {
	result := sourceFunc{read: inputs.Read}
	width := len(inputs.Columns())
	plain := len(sh.columns) == width
	for i, c := range sh.columns {
		result.columns = append(result.columns, c.Column)
		plain = plain && c.input != nil && c.input.index == i && c.input.convert == nil && c.steps == nil && c.fallback.IsNull() && c.maxLength == 0
	}
	if !plain {
		result.read = func(ctx context.Context, out *exporter.RowWriter) error {
			return exporter.Scan(ctx, inputs, func(batch *exporter.Batch) error { return sh.buildRows(batch, width, out) })
		}
	}
	return result
}

func (sh *sheet) buildRows(batch *exporter.Batch, inputs int, out *exporter.RowWriter) error {
	maxRow := sh.env.Budget.MaxRow()
	for row := range batch.Len() {
		size := 0
		for _, c := range sh.columns {
			v, err := c.value(batch, row)
			if err == nil && c.maxLength > 0 {
				v, err = c.enforceLength(v, sh.warn, batch.Number(row))
			}
			size += len(v.Bytes())
			// A program's own rows may be of any size, as long as the spec does not enlarge them.
			if err == nil && size > maxRow && size > rowSize(batch, row, inputs) {
				err = sh.env.Budget.RowError()
			}
			if err != nil {
				return cellError(err, batch.Number(row), c.Name)
			}
			out.Borrow(v)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
}

func rowSize(batch *exporter.Batch, row, columns int) int {
	size := 0
	for i := range columns {
		size += len(batch.Value(row, i).Bytes())
	}
	return size
}

func cellError(err error, row int64, column string) error {
	if errors.Is(err, memory.ErrExceeded) {
		return spec.Errorf(spec.CodeLimitExceeded, "row %d, column %q: %s", row, strict.Truncate(column), problem.From(err).Message).
			WithHint(problem.From(err).Hint)
	}
	return spec.Errorf(spec.CodeValueRejected, "row %d, column %q: %v", row, column, err).
		WithHint("fix that value, leave its row out with a filter, or change the column")
}

func (in *input) value(batch *exporter.Batch, row int) (exporter.Value, error) {
	v := batch.Value(row, in.index)
	if in.convert == nil || v.IsNull() {
		return v, nil
	}
	return in.convert(v)
}

func (c *column) value(batch *exporter.Batch, row int) (v exporter.Value, err error) {
	switch {
	case c.isBlank != nil && c.isBlank(batch, row):
		return v, nil
	case c.input != nil:
		v, err = c.input.value(batch, row)
	case c.template != nil:
		v, err = c.fillTemplate(batch, row)
	default:
		v = c.constant
	}
	for i := range c.steps {
		if err != nil || v.IsNull() {
			break
		}
		v, err = c.steps[i].apply(v)
	}
	if v.IsNull() {
		v = c.fallback
	}
	return v, err
}

func (c *column) fillTemplate(batch *exporter.Batch, row int) (exporter.Value, error) {
	c.text = c.text[:0]
	for _, p := range c.template {
		c.text = append(c.text, p.text...)
		if p.input != nil {
			v, err := p.input.value(batch, row)
			if err != nil {
				return v, err
			}
			c.text, err = c.appendText(c.text, v)
			if err != nil {
				return v, err
			}
		}
	}
	return exporter.BytesValue(exporter.Text, c.text), nil
}

// appendText appends a value's text to one of the column's buffers, within the budget.
func (c *column) appendText(buffer []byte, v exporter.Value) ([]byte, error) {
	size := len(v.Bytes())
	if v.Kind() == exporter.Bytes {
		size = base64.StdEncoding.EncodedLen(size)
	}
	if len(buffer)+size <= cap(buffer) {
		return v.AppendText(buffer), nil
	}
	if len(buffer) > c.budget.MaxRow() {
		return buffer, c.budget.RowError()
	}
	buffer, err := c.budget.Grow(buffer, size, functionWork)
	if err != nil {
		return buffer, err
	}
	return v.AppendText(buffer), nil
}

// enforceLength truncates or rejects a value that is longer than the column's max_length.
func (c *column) enforceLength(v exporter.Value, warn warnFunc, row int64) (_ exporter.Value, err error) {
	text := v.Bytes()
	if kind := v.Kind(); kind != exporter.Text && kind != exporter.JSON && kind != exporter.Array {
		c.lengthBuffer, err = c.appendText(c.lengthBuffer[:0], v)
		if err != nil {
			return v, err
		}
		text = c.lengthBuffer
	}
	if int64(len(text)) <= c.maxLength {
		return v, nil
	}
	end := 0
	for range c.maxLength {
		_, size := utf8.DecodeRune(text[end:])
		end += size
	}
	switch {
	case end == len(text):
		return v, nil
	case c.reject:
		return v, fmt.Errorf("the value has %d characters, and max_length is %d", utf8.RuneCount(text), c.maxLength)
	}
	warn("truncated", c.Name, row)
	return exporter.BytesValue(exporter.Text, text[:end]), nil
}
