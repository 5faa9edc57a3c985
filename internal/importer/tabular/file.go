package tabular

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
)

// Options hold what the caller knows about a file, and the limits on its size.
type Options struct {
	// Charset is a name for charset.Find, or "" to detect it. A byte-order mark overrules it.
	Charset string
	// Delimiter is 0 to detect it.
	Delimiter rune
	// NoEnclosure is true when a text file does not quote its values, so that a quote is plain text.
	NoEnclosure bool
	// KeepFormulaEscape keeps the apostrophe that an export puts before a formula in a text file.
	KeepFormulaEscape bool
	// IsKnownHeader reports whether a cell's text is a header that the caller knows, and must not be nil.
	// Known headers decide the delimiter, the code page where they are not ASCII, and which row is the
	// header.
	IsKnownHeader func(text string) bool
	// MaxUnpackedBytes limits what a workbook unpacks to. 0 means 4 GiB.
	MaxUnpackedBytes int64
	// MaxRowBytes limits one row. 0 means 16 MiB.
	MaxRowBytes int
	// MaxColumns limits the columns that hold a value. 0 means Excel's 16,384.
	MaxColumns int
}

// Sheet is one table of a file.
type Sheet struct {
	Name   string
	Hidden bool
}

// File is an open text file or workbook. An error in its content is a *spec.Error with CodeUnreadable or
// CodeTooLarge. Errors of its reader or of a context have no code.
type File struct {
	format         string
	dialect        Dialect
	charset        string
	charsetGuessed bool
	sheets         []Sheet
	options        Options
	backend        backend
}

// backend is the part of a File that differs between delimited text, JSON and a workbook.
type backend interface {
	scan(ctx context.Context, sheet int) (scanner, error)
	close() error
}

// Open detects the kind of a file from its bytes. It reads a text file to its end, since any byte may
// decide the charset. The reader must stay open and unchanged until Close.
func Open(ctx context.Context, r io.ReaderAt, size int64, o Options) (*File, error) {
	o.MaxUnpackedBytes = cmp.Or(o.MaxUnpackedBytes, 4<<30)
	o.MaxRowBytes = cmp.Or(o.MaxRowBytes, 16<<20)
	o.MaxColumns = cmp.Or(o.MaxColumns, maxSheetColumns)
	u := upload{r, size}
	head, err := u.readRange(0, sniffBytes)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06")) {
		return openZip(ctx, u, o)
	}
	if bytes.HasPrefix(head, []byte(compoundFileMark)) {
		return openXLS(ctx, u, o)
	}
	if err := checkMagicBytes(head); err != nil {
		return nil, err
	}
	return openText(ctx, u, head, o)
}

// Close frees what the file holds, but not its reader. Close its Rows first.
func (f *File) Close() error { return f.backend.close() }

// Format returns the kind of the file: csv, tsv, json, jsonl, xlsx, xls or ods.
func (f *File) Format() string { return f.format }

// Dialect returns what the file says about how its values are written.
func (f *File) Dialect() Dialect { return f.dialect }

// Charset returns "" for a workbook. A guessed charset is a code page that nothing declared.
func (f *File) Charset() (name string, guessed bool) { return f.charset, f.charsetGuessed }

// Sheets lists the tables in their order. A text file has one, named "".
func (f *File) Sheets() []Sheet { return slices.Clone(f.sheets) }

// Rows finds the header of one of Sheets, and returns a reader of the rows under it. Rows may be called
// again for a sheet, even while other readers are open.
func (f *File) Rows(ctx context.Context, sheet int) (*Rows, error) {
	if sheet < 0 || sheet >= len(f.sheets) {
		return nil, fmt.Errorf("tabular: no sheet %d among %d", sheet, len(f.sheets))
	}
	head, err := f.readHead(ctx, sheet)
	if err != nil {
		return nil, err
	}
	if head.header == nil {
		return &Rows{done: true}, nil
	}
	rows := &Rows{head: head, isDelimited: !f.dialect.Workbook && !f.dialect.JSON, isKnownHeader: f.options.IsKnownHeader}
	if f.dialect.Delimiter != 0 {
		rows.delimiter = string(f.dialect.Delimiter)
	}
	if book, ok := f.backend.(*workbook); ok {
		if err := book.applyLayout(ctx, sheet, rows); err != nil {
			return nil, err
		}
	}
	rows.scanner, err = f.backend.scan(ctx, sheet)
	if err != nil {
		return nil, err
	}
	return rows, nil
}

func (f *File) readHead(ctx context.Context, sheet int) (sheetHead, error) {
	if list, ok := f.backend.(*jsonFile); ok {
		return sheetHead{header: slices.Clone(list.keys)}, nil
	}
	s, err := f.backend.scan(ctx, sheet)
	if err != nil {
		return sheetHead{}, err
	}
	defer s.close()
	return findHeader(s, f.options.IsKnownHeader)
}
