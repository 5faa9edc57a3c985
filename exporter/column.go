package exporter

// Kind is the type of a Value or of a Column.
type Kind uint8

// The kinds. Expect new ones: Value.AppendText serves any kind.
const (
	// Null is the kind of a missing value. No column has it.
	Null Kind = iota
	Bool
	Int
	// Decimal is an exact number, held as plain digits with its scale ("-7.50"),
	// or as "NaN", "Infinity" or "-Infinity".
	Decimal
	Float32
	Float64
	Date
	// Timestamp is a date and a time of day in no zone.
	Timestamp
	// TimestampTZ is an instant, with the offset from UTC to show it in.
	TimestampTZ
	Text
	// UUID is held as its 36 characters.
	UUID
	// JSON is held as valid JSON text, which may span lines.
	JSON
	// Array is held as a compact JSON list, whose items are written as a JSON
	// file shows them. An array of several dimensions is a list of lists.
	Array
	Bytes
	// Mixed is the kind of a column whose values differ in kind. No value has it.
	Mixed
)

var kindNames = [...]string{
	"null", "boolean", "integer", "decimal", "float", "float", "date", "timestamp", "timestamptz",
	"text", "uuid", "json", "array", "bytes", "mixed",
}

func (k Kind) String() string { return kindNames[k] }

// IsNumber reports whether k is Int, Decimal, Float32 or Float64.
func (k Kind) IsNumber() bool { return k >= Int && k <= Float64 }

// IsTime reports whether k is Date, Timestamp or TimestampTZ.
func (k Kind) IsTime() bool { return k >= Date && k <= TimestampTZ }

// Column describes one column. Each of its values is null or, unless the column
// is Mixed, of its Kind.
type Column struct {
	Name string
	Type
	// Style is set only for a format that is a Workbook.
	Style Style
}

// Style is how a spreadsheet shows a column. The zero Style leaves it to the format.
type Style struct {
	NumberFormat string
	// Width is in characters.
	Width float64
	// Formula, such as "=B{row}*C{row}", is written in place of the column's values.
	Formula string
	// LinksPrevious says that this column is not shown: its text is the URL that the
	// cell in the column before it links to.
	LinksPrevious bool
	// Approximate says that the column's numbers are inexact already, as averages are.
	// One with more digits than a cell holds is then rounded, and does not become text.
	Approximate bool
}

// Type is a Kind with what is known of its size.
type Type struct {
	Kind Kind
	// Elem is the kind of an Array's items. The sizes below then describe them.
	Elem Kind
	// Bits is 16 or 32 for an Int known to fit so many; 0 means 64.
	Bits int
	// Precision and Scale are the declared digits of a Decimal, in all and after
	// the point. A Precision of 0 means that any number may come.
	Precision, Scale int
}
