package xlsx

import (
	"cmp"
	"strconv"

	"github.com/outflow/outflow/exporter"
)

// appendCells appends the cells of one row of a batch.
func (s *sheet) appendCells(dst []byte, batch *exporter.Batch, row int) []byte {
	for i := range s.columns {
		c := &s.columns[i]
		v := c.value(batch, row)
		dst = s.openCell(dst, c)
		linked := c.link >= 0 && (!v.IsNull() || c.formula != nil) && s.addLink(c, batch.Value(row, c.link).Bytes())
		if c.formula != nil {
			dst = s.appendFormula(dst, c, linked)
		} else {
			dst = s.appendValue(dst, c, v, linked)
		}
	}
	return dst
}

// openCell starts the tag of a cell in the current row, and leaves it open for more
// attributes. The standard makes the r attribute optional, but ExcelJS and
// read-excel-file crash without it.
func (s *sheet) openCell(dst []byte, c *column) []byte {
	dst = append(dst, c.tagStart...)
	dst = append(dst, s.rowDigits...)
	return append(dst, '"')
}

// appendStyle appends the attribute that gives a cell of c its look.
func (s *sheet) appendStyle(dst []byte, c *column, d display, linked bool) []byte {
	known := &c.styles[d]
	if linked {
		known = &c.styles[displays+d]
	}
	if !known.set {
		l := look{base: c.base, format: c.Style.NumberFormat}
		if !s.book.styles.hasFormat(c.base) {
			l.format = cmp.Or(l.format, d.format())
		}
		if linked {
			l.font = font{underline: true, color: linkColor}
		}
		*known = knownStyle{true, s.book.styles.attribute(l)}
	}
	return append(dst, known.attribute...)
}

func (s *sheet) appendValue(dst []byte, c *column, v exporter.Value, linked bool) []byte {
	switch v.Kind() {
	case exporter.Null:
		return append(s.appendStyle(dst, c, showGeneral, false), "/>"...)
	case exporter.Bool:
		dst = s.appendStyle(dst, c, showGeneral, linked)
		if v.Bool() {
			return append(dst, ` t="b"><v>1</v></c>`...)
		}
		return append(dst, ` t="b"><v>0</v></c>`...)
	case exporter.Int:
		if d, ok := integerDisplay(v.Int()); ok {
			dst = append(s.appendStyle(dst, c, d, linked), "><v>"...)
			return append(strconv.AppendInt(dst, v.Int(), 10), "</v></c>"...)
		}
	case exporter.Decimal:
		if d, ok := decimalDisplay(v.Bytes()); ok {
			dst = append(s.appendStyle(dst, c, d, linked), "><v>"...)
			return append(append(dst, v.Bytes()...), "</v></c>"...)
		}
	case exporter.Float32, exporter.Float64:
		if holdsFloat(v.Float()) {
			dst = append(s.appendStyle(dst, c, showGeneral, linked), "><v>"...)
			return append(v.AppendText(dst), "</v></c>"...)
		}
	case exporter.Date, exporter.Timestamp, exporter.TimestampTZ:
		if day, micros, ok := s.book.template.calendar.serial(v); ok {
			d := showTimestamp
			if v.Kind() == exporter.Date {
				d = showDate
			}
			dst = append(s.appendStyle(dst, c, d, linked), "><v>"...)
			return append(appendSerial(dst, day, micros), "</v></c>"...)
		}
	case exporter.Text, exporter.UUID, exporter.JSON, exporter.Array:
		return s.appendText(s.appendStyle(dst, c, showGeneral, linked), c.Name, v.Bytes())
	}
	return s.appendText(s.appendStyle(dst, c, showGeneral, linked), c.Name, s.textOf(v))
}

// textOf returns text that is valid until the next call. Of bytes it encodes little
// more than a cell holds.
func (s *sheet) textOf(v exporter.Value) []byte {
	if v.Kind() == exporter.Bytes && len(v.Bytes()) > maxCellUnits {
		v = exporter.BytesValue(exporter.Bytes, v.Bytes()[:maxCellUnits])
	}
	s.scratch = v.AppendText(s.scratch[:0])
	return s.scratch
}

func (s *sheet) appendText(dst []byte, column string, text []byte) []byte {
	held := cut(text)
	if len(held) < len(text) {
		s.warn(warnTruncated, column, s.number)
	}
	dst, valid := appendInline(dst, held)
	if !valid {
		s.warn(warnInvalidCharacter, column, s.number)
	}
	return dst
}

// appendFormula writes no result: the reader computes it.
func (s *sheet) appendFormula(dst []byte, c *column, linked bool) []byte {
	dst = append(append(s.appendStyle(dst, c, showGeneral, linked), "><f>"...), c.formula[0]...)
	for _, piece := range c.formula[1:] {
		dst = append(dst, s.rowDigits...)
		dst = append(dst, piece...)
	}
	return append(dst, "</f></c>"...)
}
