package exporter

// Kind is the type of a Value or of a Column.
type Kind uint8

// These are the kinds. Later releases may add more, and Value.AppendText handles all of them.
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
	// Timestamp is a date and a time of day without a time zone.
	Timestamp
	// TimestampTZ is an instant, with the offset from UTC to show it in.
	TimestampTZ
	Text
	// UUID is held as its 36 characters.
	UUID
	// JSON is held as valid JSON text, which may span lines.
	JSON
	// Array is held as a compact JSON list, whose items are written as Value.AppendJSON writes
	// them. A multidimensional array is a list of lists.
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

// Column describes one column. Each of its values is null or has the column's Kind, unless that
// kind is Mixed.
type Column struct {
	Name string
	Type
	// Style is set only for a format that is a Workbook or a Report.
	Style Style
	// Role is zero unless the table is a summary.
	Role Role
	// Measure is the label of the measure that a pivot's column holds. It is empty in other tables.
	Measure string
}

// Role is the part that a column plays in a summary. A summary's columns come in the order of
// these constants.
type Role uint8

const (
	// RoleGroup is a term that the rows are grouped by.
	RoleGroup Role = iota + 1
	// RoleMeasure is a measure, or in a pivot a measure for one of the pivot's values.
	RoleMeasure
	// RoleTotal is a measure over all of a pivot's values.
	RoleTotal
	// RoleRolledUp is a last column that is not displayed, and that only a Report with totals
	// gets. Its Int says how many of the last RoleGroup columns the row totals over, which are
	// null in that row. It is 0 for a group, and the number of those columns for the grand total.
	RoleRolledUp
)

// Style is how a spreadsheet or a report displays a column. The zero Style uses the format's defaults.
type Style struct {
	NumberFormat string
	// Width is in characters.
	Width float64
	// Formula, such as "=B{row}*C{row}", is written in place of the column's values.
	Formula string
	// LinksPrevious is true for a column that is not displayed, and whose text is the link URL of
	// the cell in the previous column.
	LinksPrevious bool
	// Approximate is true when the column's numbers are already inexact, as averages are. A
	// number with more digits than a cell holds is then rounded instead of written as text.
	Approximate bool
}

// Type is a Kind together with its size, where that is known.
type Type struct {
	Kind Kind
	// Elem is the kind of an Array's items. The sizes below then describe them.
	Elem Kind
	// Bits is 16 or 32 for an Int that is known to fit that width. Zero means 64.
	Bits int
	// Precision and Scale are a Decimal's declared number of digits, in total and after the
	// point. A Precision of 0 means that the size is unlimited.
	Precision, Scale int
}
