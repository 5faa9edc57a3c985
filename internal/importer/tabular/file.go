package tabular

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
)

// Options say what the caller knows of a file, and how much of it to put up with.
type Options struct {
	// Charset is a name for charset.Find, or "" to detect it. A byte-order mark overrules it.
	Charset string
	// Delimiter is 0 to detect it.
	Delimiter rune
	// NoEnclosure says that a text file does not quote its values, so a quote is plain text.
	NoEnclosure bool
	// KeepGuard leaves the apostrophe that an export puts before a formula in a text file.
	KeepGuard bool
	// Known says whether a cell's text is a header that the caller knows. It settles the
	// delimiter, the code page where headers are not ASCII, and which row is the header.
	// It must not be nil.
	Known func(text string) bool
	// MaxUnpacked bounds what a workbook unpacks to. 0 is 4 GiB.
	MaxUnpacked int64
	// MaxRowBytes bounds one row. 0 is 16 MiB.
	MaxRowBytes int
	// MaxColumns bounds the columns that hold a value. 0 is Excel's 16,384.
	MaxColumns int
}

// Sheet is one table of a file.
type Sheet struct {
	Name   string
	Hidden bool
}

// File is an open text file or workbook. Its faults are *spec.Error, with
// CodeUnreadable or CodeTooLarge. Errors of its reader or of a context have no code.
type File struct {
	dialect Dialect
	charset string
	guessed bool
	sheets  []Sheet
	options Options
	content content
}

// content is what differs between the kinds of file.
type content interface {
	scan(ctx context.Context, sheet int) (scanner, error)
	close() error
}

// Open tells the kind of a file from its bytes. It reads a text file to its end, since any
// byte may decide the charset. The reader must stay open and unchanged until Close.
func Open(ctx context.Context, r io.ReaderAt, size int64, o Options) (*File, error) {
	o.MaxUnpacked = cmp.Or(o.MaxUnpacked, 4<<30)
	o.MaxRowBytes = cmp.Or(o.MaxRowBytes, 16<<20)
	o.MaxColumns = cmp.Or(o.MaxColumns, sheetColumns)
	u := upload{r, size}
	head, err := u.slice(0, headBytes)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06")) {
		return openWorkbook(ctx, u, o)
	}
	if err := refuseBinary(ctx, u, head); err != nil {
		return nil, err
	}
	return openText(ctx, u, head, o)
}

// Close frees what the file holds, but not its reader. Close its Rows first.
func (f *File) Close() error { return f.content.close() }

// Dialect returns what the file says about how its values are written.
func (f *File) Dialect() Dialect { return f.dialect }

// Charset returns "" for a workbook. A guessed charset is a code page that nothing declared.
func (f *File) Charset() (name string, guessed bool) { return f.charset, f.guessed }

// Sheets lists the tables in their order. A text file has one, named "".
func (f *File) Sheets() []Sheet { return slices.Clone(f.sheets) }

// Rows finds the header of one of Sheets, and stands before the first row under it. It
// may be called again for a sheet, also while other Rows are open.
func (f *File) Rows(ctx context.Context, sheet int) (*Rows, error) {
	if sheet < 0 || sheet >= len(f.sheets) {
		return nil, fmt.Errorf("tabular: no sheet %d among %d", sheet, len(f.sheets))
	}
	s, err := f.content.scan(ctx, sheet)
	if err != nil {
		return nil, err
	}
	top, err := findHeader(s, f.options.Known)
	s.close()
	if err != nil {
		return nil, err
	}
	if top.header == nil {
		return &Rows{done: true}, nil
	}
	rows := &Rows{top: top, text: !f.dialect.Workbook, known: f.options.Known}
	if f.dialect.Delimiter != 0 {
		rows.delimiter = string(f.dialect.Delimiter)
	}
	if book, ok := f.content.(*workbook); ok {
		if err := book.applyLayout(ctx, sheet, rows); err != nil {
			return nil, err
		}
	}
	rows.scanner, err = f.content.scan(ctx, sheet)
	if err != nil {
		return nil, err
	}
	return rows, nil
}
