package tabular

import "time"

// Kind is the type that the file itself gives a cell. Every cell of delimited text is Null or Text.
type Kind uint8

const (
	// Null is an unquoted empty field, or a workbook's cell with no value.
	Null Kind = iota
	// Text is UTF-8, as it was typed, and may be empty.
	Text
	// Number is a workbook's number, in plain digits with at most a sign and a point. Its text has every
	// stored digit, which can be two more than a spreadsheet shows.
	Number
	// Bool is "true" or "false".
	Bool
	// Time is a Number that the workbook shows as a date, a time or a duration. Its
	// text is the serial: the days since the Dialect's epoch, with every stored digit.
	Time
	// Invalid is a cell with no usable value. Its text explains why to the file's author.
	Invalid
	// JSON is a number, a boolean, a list or an object of a JSON file, as it is written there. Such a
	// file's strings are Text.
	JSON
)

// Cell is one value of a row. Its text is valid until the next row is read.
type Cell struct {
	Kind Kind
	Text []byte
	// Format is the number format of a Number or a Time, such as "00000"; "" for General.
	Format string
}

// Dialect is what a file says about how its values are written.
type Dialect struct {
	// Delimiter is 0 for a workbook, for JSON, and for a text file with one column.
	Delimiter rune
	Workbook  bool
	// JSON is true when each Text cell was a JSON string.
	JSON bool
	// Epoch1904 is true when serial 0 is 1904-01-01, as in workbooks from older Macs.
	Epoch1904 bool
	// Timezone is the name of the zone that an export recorded in its workbook, or "".
	Timezone string
	// Generated is true for a workbook that a program wrote, as an export does, and that no
	// spreadsheet has calculated and saved since.
	Generated bool
	// TimeRounding is how far saving the workbook may have moved a timestamp, apart from the error
	// of its serial.
	TimeRounding time.Duration
}
