package coerce

import (
	"errors"
	"fmt"
	"time"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/normalize"
	"github.com/outflow/outflow/internal/value/numeral"
	"github.com/outflow/outflow/internal/value/zone"
)

// Column is the table's column that a column of the file goes to.
type Column struct {
	Name string
	Type Type
	// Round rounds to the column's scale or precision instead of refusing.
	Round bool
}

// Options say how a sheet's values are written.
type Options struct {
	// DecimalSeparator is "." or ",", or "" to infer it from the sheet.
	DecimalSeparator string
	// DateOrder is "dmy", "mdy" or "ymd", or "" to infer it from the sheet.
	DateOrder string
	// Epoch is "1900" or "1904", for the day numbers in a text file; with "" they are refused.
	Epoch string
	// Zone is the zone of a timestamptz that has no offset, and must not be nil.
	Zone    *time.Location
	Dialect tabular.Dialect
}

// ValueError says why a value does not fit its column. The message names neither of them.
type ValueError string

func (e ValueError) Error() string { return string(e) }

func valueErrorf[T int | string](format string, detail T) ValueError {
	return ValueError(fmt.Sprintf(format, detail))
}

// ErrAmbiguous means that a value can be read in two ways, and that Decide has not been called yet.
var ErrAmbiguous = errors.New("the value can be read two ways")

// Parser reads the cells of one sheet. It is not safe for concurrent use.
type Parser struct {
	fields  []field
	options Options
	offsets *zone.Offsets
	// allowedSeparators and allowedOrders are the conventions that the options allow.
	allowedSeparators, allowedOrders conventions
	// sheetSeparators are the decimal separators that fit the whole sheet, once Decide has run. One
	// program wrote all of a sheet's numbers, while the format of dates is set column by column.
	sheetSeparators conventions
	decided         bool

	// column is the index of the column that is being read.
	column int
	// drifts holds the drift of each column's times.
	drifts []drift
	// uncertainty belongs to the value that was appended last.
	uncertainty Uncertainty
	// masks holds the sections of each number format that has been seen.
	masks map[string][]maskSection

	// These buffers are reused from cell to cell.
	folded, digits, displayed []byte
	tokens                    []token
}

// New returns a Parser for the columns, which its methods take by their index.
func New(columns []Column, o Options) *Parser {
	p := &Parser{options: o, offsets: zone.NewOffsets(o.Zone), allowedSeparators: anyConvention, allowedOrders: anyConvention}
	p.drifts = make([]drift, len(columns))
	p.masks = map[string][]maskSection{}
	switch o.DecimalSeparator {
	case ".":
		p.allowedSeparators = decimalPoint
	case ",":
		p.allowedSeparators = decimalComma
	}
	switch o.DateOrder {
	case "dmy":
		p.allowedOrders = dayFirst
	case "mdy":
		p.allowedOrders = monthFirst
	case "ymd":
		p.allowedOrders = yearFirst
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
// The error is a ValueError or ErrAmbiguous. After ErrAmbiguous, the caller passes the whole sheet through
// Observe, calls Decide and repeats the Append. A value that is still ambiguous gives a *spec.Error, which
// fails the import.
func (p *Parser) Append(dst []byte, column int, cell tabular.Cell) (out []byte, null bool, err error) {
	p.column = column
	p.uncertainty = Uncertainty{}
	return p.appendCell(dst, &p.fields[column], cell)
}

// Uncertainty is the range of times that a spreadsheet could have saved as one cell. Its bounds
// are in microseconds from the time that the cell was read as.
type Uncertainty struct{ Earliest, Latest int64 }

// Uncertainty returns the uncertainty of the value that was appended last. The result is zero unless the
// cell held a spreadsheet's day number.
func (p *Parser) Uncertainty() Uncertainty { return p.uncertainty }

func (p *Parser) appendCell(dst []byte, f *field, cell tabular.Cell) (out []byte, null bool, err error) {
	switch {
	case cell.Kind == tabular.Null:
		return dst, true, nil
	case cell.Kind == tabular.Invalid:
		return dst, false, ValueError(cell.Text)
	case f.family == text, f.family == otherText:
	case f.family == jsonText && !f.inArray && cell.Kind == tabular.Text && p.options.Dialect.JSON:
		cell.Text = strict.AppendString(nil, cell.Text)
	case f.family == enum && f.hasLabel(cell.Text):
	case len(cell.Text) == 0 && f.Type.allowsEmpty():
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
		cell.Text = p.displayedNumber(cell.Text)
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

const errDateCell ValueError = "the cell is formatted as a date or time, which the column does not hold"
