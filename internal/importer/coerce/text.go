package coerce

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/normalize"
	"github.com/outflow/outflow/internal/value/numeral"
)

// maxNameBytes is the length at which Postgres truncates a value of type name.
const maxNameBytes = 63

func (p *Parser) appendText(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	out, err := p.appendDisplayText(dst, cell)
	if err != nil {
		return nil, err
	}
	s := out[len(dst):]
	if f.maxLength > 0 && len(s) > f.maxLength {
		if f.Type.Name == "bpchar" {
			// In char(n), trailing spaces are padding.
			s = bytes.TrimRight(s, " ")
		}
		if utf8.RuneCount(s) > f.maxLength {
			return nil, valueErrorf("longer than the column's %d characters", f.maxLength)
		}
	}
	switch {
	case len(s) > maxNameBytes && f.Type.Name == "name":
		return nil, valueErrorf("longer than the column's %d bytes", maxNameBytes)
	case len(s) > 1 && f.Type.Name == "char" && (len(s) != len(`\377`) || s[0] != '\\' || numeral.CountDigits(s[1:]) != 3):
		return nil, ValueError("longer than the column's one byte")
	}
	return out, nil
}

// appendDisplayText appends a cell of any kind as the text that a spreadsheet displays.
func (p *Parser) appendDisplayText(dst []byte, cell tabular.Cell) ([]byte, error) {
	switch cell.Kind {
	case tabular.Time:
		return p.appendSerialText(dst, cell)
	case tabular.Number:
		d, err := p.cellDecimal(cell.Text)
		if err != nil {
			return nil, err
		}
		d = displayedValue(d)
		if d.WholeDigits() > spreadsheetDigits {
			return nil, errLongNumber
		}
		if !d.FitsScale(0) {
			return d.AppendPlain(dst), nil
		}
		out := d.Round(0).AppendPlain(dst)
		whole := out[len(dst):]
		layout := p.maskFor(cell.Format, whole)
		if layout == nil {
			return out, nil
		}
		digits := bytes.Clone(bytes.TrimPrefix(whole, []byte("-")))
		return layout.appendFilled(out[:len(out)-len(digits)], digits), nil
	}
	return append(dst, cell.Text...), checkText(cell.Text)
}

func checkText(s []byte) error {
	switch {
	case bytes.IndexByte(s, 0) >= 0:
		return errNUL
	case !utf8.Valid(s):
		return ValueError("not valid UTF-8")
	}
	return nil
}

const errNUL ValueError = "has a NUL character, which Postgres cannot store"

func (f *field) hasLabel(s []byte) bool {
	return slices.ContainsFunc(f.Type.EnumLabels, func(label string) bool { return label == string(s) })
}

func (p *Parser) appendEnum(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	out, err := p.appendDisplayText(dst, cell)
	if err != nil || f.hasLabel(out[len(dst):]) {
		return out, err
	}
	var matches []string
	for _, label := range f.Type.EnumLabels {
		if bytes.EqualFold(normalize.Trim([]byte(label)), out[len(dst):]) {
			matches = append(matches, label)
		}
	}
	switch len(matches) {
	case 0:
		return nil, valueErrorf("not one of %s", listLabels(f.Type.EnumLabels))
	case 1:
		return append(dst, matches[0]...), nil
	default:
		return nil, valueErrorf("could be any of %s; write it exactly", listLabels(matches))
	}
}

func listLabels(labels []string) string {
	const maxLabels = 20
	var shown []string
	for _, label := range labels[:min(len(labels), maxLabels)] {
		shown = append(shown, `"`+strict.Truncate(label)+`"`)
	}
	if len(labels) > maxLabels {
		shown = append(shown, "…")
	}
	return strings.Join(shown, ", ")
}

// appendBits checks the length, because a cast silently pads or truncates a bit string.
func (p *Parser) appendBits(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	out, err := p.appendDisplayText(dst, cell)
	if err != nil {
		return nil, err
	}
	s := out[len(dst):]
	length := int(f.Type.Modifier)
	switch {
	case len(bytes.Trim(s, "01")) > 0:
		return nil, ValueError("not a string of 0 and 1")
	case length > 0 && len(s) > length:
		return nil, valueErrorf("longer than the column's %d bits", length)
	case len(s) < length && f.Type.Name == "bit":
		return nil, valueErrorf("shorter than the column's %d bits", length)
	}
	return out, nil
}
