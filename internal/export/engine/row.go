package engine

import (
	"context"
	"fmt"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// column builds one column of the file from a row of inputs.
type column struct {
	exporter.Column

	// The column's value starts as the input, or else the template, or else the constant.
	input    *input
	template []templatePart
	constant exporter.Value

	steps    []namedStep
	fallback exporter.Value
	// maxLength is 0 for no limit.
	maxLength int64
	reject    bool

	// text and lengthBuffer are reused buffers, for the template and for measuring the length.
	text, lengthBuffer []byte
}

type namedStep struct {
	name  string
	apply func(exporter.Value) (exporter.Value, error)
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

// A row is held in memory, and templates and functions can repeat a value many times. A row over
// alwaysAllowedRowBytes may be only maxRowGrowth times the size of its inputs.
const (
	alwaysAllowedRowBytes = 32 << 20
	maxRowGrowth          = 8
)

var errRowTooLarge = fmt.Errorf("the row is over the limit of %d bytes, and %d times the size of its fields", alwaysAllowedRowBytes, maxRowGrowth)

// rowTooLarge reports whether a row of this size is too large for its inputs.
func rowTooLarge(size int, batch *exporter.Batch, row, inputs int) bool {
	if size <= alwaysAllowedRowBytes {
		return false
	}
	for i := range inputs {
		size -= maxRowGrowth * len(batch.Value(row, i).Bytes())
	}
	return size > 0
}

func (sh *sheet) buildRows(batch *exporter.Batch, inputs int, out *exporter.RowWriter) error {
	for row := range batch.Len() {
		size := 0
		for _, c := range sh.columns {
			v, err := c.value(batch, row)
			if err == nil && c.maxLength > 0 {
				v, err = c.enforceLength(v, sh.warn, batch.Number(row))
			}
			size += len(v.Bytes())
			if err == nil && rowTooLarge(size, batch, row, inputs) {
				err = errRowTooLarge
			}
			if err != nil {
				return spec.Errorf(spec.CodeValueRejected, "row %d, column %q: %v", batch.Number(row), c.Name, err).
					WithHint("fix that value, leave its row out with a filter, or change the column")
			}
			out.Add(v)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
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
	case c.input != nil:
		v, err = c.input.value(batch, row)
	case c.template != nil:
		v, err = c.fillTemplate(batch, row)
	default:
		v = c.constant
	}
	for _, step := range c.steps {
		if err != nil || v.IsNull() {
			break
		}
		if v, err = step.apply(v); err != nil {
			err = fmt.Errorf("%s: %w", step.name, err)
		}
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
			c.text = v.AppendText(c.text)
		}
	}
	return exporter.BytesValue(exporter.Text, c.text), nil
}

// enforceLength truncates or rejects a value that is longer than the column's max_length.
func (c *column) enforceLength(v exporter.Value, warn warnFunc, row int64) (exporter.Value, error) {
	text := v.Bytes()
	if v.Kind() != exporter.Text {
		c.lengthBuffer = v.AppendText(c.lengthBuffer[:0])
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
