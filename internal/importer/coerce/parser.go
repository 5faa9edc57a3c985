package coerce

import (
	"errors"
	"fmt"
	"time"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/normalize"
	"github.com/outflow/outflow/internal/value/numeral"
	"github.com/outflow/outflow/internal/value/zone"
)

// Column is where a file's column goes.
type Column struct {
	Name string
	Type Type
	// Round rounds to the column's scale or precision instead of refusing.
	Round bool
}

// Options say how a sheet's values are written.
type Options struct {
	// DecimalSeparator is "." or ","; "" leaves it to the sheet.
	DecimalSeparator string
	// DateOrder is "dmy", "mdy" or "ymd"; "" leaves it to the sheet.
	DateOrder string
	// Epoch is "1900" or "1904", for the day numbers in a text file; with "" they are refused.
	Epoch string
	// Zone is for a timestamptz with no offset. It is never nil.
	Zone    *time.Location
	Dialect tabular.Dialect
}

// Refusal is why a value does not fit its column. It names neither.
type Refusal string

func (r Refusal) Error() string { return string(r) }

func refusef[T int | string](format string, detail T) Refusal {
	return Refusal(fmt.Sprintf(format, detail))
}

// ErrUndecided says that a value can be read two ways, and that the sheet has not been surveyed.
var ErrUndecided = errors.New("the value can be read two ways")

// Parser reads the cells of one sheet. It is not safe for concurrent use.
type Parser struct {
	fields  []field
	options Options
	offsets *zone.Offsets
	// separator and order are the readings that the options allow.
	separator, order readings
	// numbers are the readings that fit the whole sheet, once it is decided. One program wrote
	// all its numbers, while the format of dates is set column by column.
	numbers readings
	decided bool

	// column is the index of the column that is being read.
	column int
	// drifts holds the drift of each column's times.
	drifts []drift
	// uncertainty is that of the last value.
	uncertainty Uncertainty
	// masks holds the sections of each number format that has been seen.
	masks map[string][]maskSection

	folded, digits, shown []byte
	tokens                []token
}

// New returns a Parser for the columns, which its methods take by their index.
func New(columns []Column, o Options) *Parser {
	p := &Parser{options: o, offsets: zone.NewOffsets(o.Zone), separator: anyReading, order: anyReading}
	p.drifts = make([]drift, len(columns))
	p.masks = map[string][]maskSection{}
	switch o.DecimalSeparator {
	case ".":
		p.separator = decimalPoint
	case ",":
		p.separator = decimalComma
	}
	switch o.DateOrder {
	case "dmy":
		p.order = dayFirst
	case "mdy":
		p.order = monthFirst
	case "ymd":
		p.order = yearFirst
	}
	if !o.Dialect.Workbook {
		p.options.Dialect.Epoch1904 = o.Epoch == "1904"
	}
	for _, c := range columns {
		p.fields = append(p.fields, newField(c))
	}
	return p
}

// Append appends the value's text, which is not escaped for COPY. With null or an error,
// out is dst as it was.
//
// The error is a Refusal, or ErrUndecided: the caller then passes the whole sheet through
// Observe, calls Decide and repeats the Append. A value that still has two readings gives
// a *spec.Error, which fails the import.
func (p *Parser) Append(dst []byte, column int, cell tabular.Cell) (out []byte, null bool, err error) {
	p.column = column
	p.uncertainty = Uncertainty{}
	return p.append(dst, &p.fields[column], cell)
}

// Uncertainty is the range of times that a spreadsheet could have saved as one cell. Its bounds
// are in microseconds from the time that the cell was read as.
type Uncertainty struct{ Earliest, Latest int64 }

// Uncertainty returns that of the value that was last appended. It is zero unless the cell held
// a spreadsheet's day number.
func (p *Parser) Uncertainty() Uncertainty { return p.uncertainty }

func (p *Parser) append(dst []byte, f *field, cell tabular.Cell) (out []byte, null bool, err error) {
	switch {
	case cell.Kind == tabular.Null:
		return dst, true, nil
	case cell.Kind == tabular.Broken:
		return dst, false, Refusal(cell.Text)
	case f.family == text, f.family == otherText:
	case f.family == enum && f.hasLabel(cell.Text):
	case len(cell.Text) == 0 && f.Type.hasEmpty():
	case f.family.isNumber() && !f.inArray && !isDigit(lastByte(cell.Text)) && numeral.IsAccountingZero(p.fold(cell.Text)):
		cell.Text = []byte("0")
	default:
		cell.Text = normalize.Trim(cell.Text)
		if len(cell.Text) == 0 {
			return dst, true, nil
		}
	}
	if out, err = p.appendValue(dst, f, cell); err != nil {
		return dst, false, err
	}
	return out, false, nil
}

func (p *Parser) appendValue(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	switch f.family {
	case text, otherText, other:
		return p.appendText(dst, f, cell)
	case integer, numeric, money, float:
		return p.appendNumber(dst, f, cell)
	case date, timestamp, timestampTZ:
		return p.appendDate(dst, f, cell)
	case timeOfDay, timeTZ:
		return p.appendTime(dst, f, cell)
	case interval:
		return p.appendInterval(dst, f, cell)
	case enum:
		return p.appendEnum(dst, f, cell)
	case bitString:
		return p.appendBits(dst, f, cell)
	}
	if cell.Kind == tabular.Time {
		return nil, errDateCell
	}
	if cell.Kind == tabular.Number {
		// The remaining types read a number cell as the text that it shows.
		cell.Text = p.asShown(cell.Text)
	}
	switch f.family {
	case boolFamily:
		return p.appendBool(dst, cell.Text)
	case uuid:
		return appendUUID(dst, cell.Text)
	case jsonText:
		return appendJSON(dst, f, cell.Text)
	case bytea:
		return appendBytea(dst, cell.Text)
	default:
		return p.appendArray(dst, f, cell.Text)
	}
}

const errDateCell Refusal = "the cell is formatted as a date or time, which the column does not hold"
