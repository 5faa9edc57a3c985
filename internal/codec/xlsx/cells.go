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
		if len(dst) >= maxBufferBytes {
			s.buf = dst
			s.flush()
			dst = s.buf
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

// appendStyle appends the attribute that gives a cell of column c its style.
func (s *sheet) appendStyle(dst []byte, c *column, d displayFormat, linked bool) []byte {
	cached := &c.styles[d]
	if linked {
		cached = &c.styles[displayFormatCount+d]
	}
	if !cached.set {
		l := cellStyle{base: c.baseStyle, format: c.Style.NumberFormat, total: c.inTotal}
		if !s.workbook.styles.hasFormat(c.baseStyle) {
			l.format = cmp.Or(l.format, d.format())
		}
		// A summary's groups are labels, so even dates and numbers line up with "Total".
		if c.Role == exporter.RoleGroup && c.baseStyle == 0 {
			l.align = "left"
		}
		if linked {
			l.font = font{underline: true, color: linkColor}
		}
		*cached = cachedStyle{true, s.workbook.styles.attribute(l)}
	}
	return append(dst, cached.attribute...)
}

func (s *sheet) appendValue(dst []byte, c *column, v exporter.Value, linked bool) []byte {
	switch v.Kind() {
	case exporter.Null:
		return append(s.appendStyle(dst, c, generalFormat, false), "/>"...)
	case exporter.Bool:
		dst = s.appendStyle(dst, c, generalFormat, linked)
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
		if floatFitsCell(v.Float()) {
			dst = append(s.appendStyle(dst, c, generalFormat, linked), "><v>"...)
			return append(v.AppendText(dst), "</v></c>"...)
		}
	case exporter.Date, exporter.Timestamp, exporter.TimestampTZ:
		if day, micros, ok := s.workbook.template.calendar.serial(v); ok {
			d := timestampFormat
			if v.Kind() == exporter.Date {
				d = dateFormat
			}
			dst = append(s.appendStyle(dst, c, d, linked), "><v>"...)
			return append(appendSerial(dst, day, micros), "</v></c>"...)
		}
	case exporter.Text, exporter.UUID, exporter.JSON, exporter.Array:
		return s.appendText(s.appendStyle(dst, c, generalFormat, linked), c.Name, v.Bytes())
	}
	return s.appendText(s.appendStyle(dst, c, generalFormat, linked), c.Name, s.textOf(v))
}

// textOf returns a value as text, which is valid until the next call. A binary value is
// shortened first, so that little more than a cell holds is encoded.
func (s *sheet) textOf(v exporter.Value) []byte {
	if v.Kind() == exporter.Bytes && len(v.Bytes()) > maxCellUnits {
		v = exporter.BytesValue(exporter.Bytes, v.Bytes()[:maxCellUnits])
	}
	s.scratch = v.AppendText(s.scratch[:0])
	return s.scratch
}

func (s *sheet) appendText(dst []byte, column string, text []byte) []byte {
	kept := truncateToCell(text)
	if len(kept) < len(text) {
		s.warn(warnTruncated, column, s.exportRow)
	}
	dst, valid := appendInline(dst, kept)
	if !valid {
		s.warn(warnInvalidCharacter, column, s.exportRow)
	}
	return dst
}

// appendFormula appends a formula without a cached result, which the spreadsheet computes.
func (s *sheet) appendFormula(dst []byte, c *column, linked bool) []byte {
	dst = append(append(s.appendStyle(dst, c, generalFormat, linked), "><f>"...), c.formula[0]...)
	for _, piece := range c.formula[1:] {
		dst = append(dst, s.rowDigits...)
		dst = append(dst, piece...)
	}
	return append(dst, "</f></c>"...)
}
