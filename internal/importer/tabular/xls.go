package tabular

import (
	"context"
	"errors"
	"strings"
)

// maxSheets limits the list of sheets that is held in memory, in an XLS or an ODS file.
const maxSheets = 1 << 14

// xlsFile is a workbook of Excel 97 to 2003. Its stream holds one run of records for the workbook's
// settings and one for each sheet, each from a BOF record to an EOF record.
type xlsFile struct {
	options Options
	// stream is a copy of the workbook's stream, since the container cannot be read quickly at any place.
	stream spillBuffer
	sheets []Sheet
	// sheetOffsets says where each of sheets starts in the stream.
	sheetOffsets []int64
	// listedOffsets holds the starts of all sheets, including those of charts and macros.
	listedOffsets map[int64]bool
	styles        []cellStyle
	strings       sharedStrings
	epoch1904     bool
}

func openXLS(ctx context.Context, u upload, o Options) (*File, error) {
	container, err := openCompoundFile(u)
	if err != nil {
		return nil, err
	}
	stream := container.streams["workbook"]
	if stream == nil {
		return nil, container.notWorkbookError()
	}
	if min(stream.Size, u.size) > o.MaxUnpackedBytes {
		return nil, tooLarge("unpacked_bytes", "the file unpacks to more than %d bytes", o.MaxUnpackedBytes)
	}
	timezone, err := container.readTimezone(ctx)
	if err != nil {
		return nil, err
	}
	w := &xlsFile{options: o, listedOffsets: map[int64]bool{}}
	err = container.readStream(ctx, stream, w.stream.write)
	if err == nil {
		err = w.stream.flush()
	}
	if err == nil {
		err = w.readSettings(newRecordReader(ctx, &w.stream))
	}
	if err != nil {
		_ = w.close() // The first error says more.
		return nil, err
	}
	return newWorkbookFile("xls", w, w.sheets, Dialect{Epoch1904: w.epoch1904, Timezone: timezone}, o)
}

// notWorkbookError names what a compound file is, if it has no workbook's stream.
func (c *compoundFile) notWorkbookError() error {
	switch {
	case c.streams["encryptedpackage"] != nil:
		return encryptedWorkbook()
	case c.streams["book"] != nil:
		return workbookTooOld()
	case c.streams["worddocument"] != nil:
		return unsupportedFormat("a Word document", "copy its table to a spreadsheet, and "+hintSaveAs)
	}
	return unsupportedFormat("an old Office document with no workbook in it", hintSaveAs)
}

// readSettings reads the first run of records: the sheets, the styles and the shared strings.
func (w *xlsFile) readSettings(r *recordReader) error {
	const biff8 = 0x0600
	if r.next() && r.kind != recordBOF {
		r.malformed()
	}
	if version := r.uint16(); r.err == nil && version != biff8 {
		return workbookTooOld()
	}
	var formatIDs []int
	formats := map[int]cellStyle{}
	for r.next() && r.kind != recordEOF {
		switch r.kind {
		case recordFilePass:
			return encryptedWorkbook()
		case recordDate1904:
			w.epoch1904 = r.uint16() != 0
		case recordBoundSheet:
			w.readSheetEntry(r)
		case recordXF:
			r.skip(2) // The font.
			formatIDs = append(formatIDs, r.uint16())
		case recordFormat:
			id := r.uint16()
			code := r.appendString(nil, r.uint16())
			if len(code) > maxFormatBytes {
				return tooManyStyles()
			}
			formats[id] = styleOf(strings.ToValidUTF8(string(code), ""))
		case recordSST:
			if err := w.readSharedStrings(r); err != nil {
				return err
			}
		}
		if len(formatIDs) > maxStyles || len(formats) > maxFormats {
			return tooManyStyles()
		}
		if len(w.listedOffsets) > maxSheets {
			return tooManySheets()
		}
	}
	w.styles = resolveStyles(formatIDs, formats)
	return w.checkEnd(r)
}

func tooManySheets() error {
	return tooLarge("sheets", "the workbook has more than %d sheets", maxSheets)
}

func (w *xlsFile) readSheetEntry(r *recordReader) {
	const worksheet, hiddenBits = 0, 0b11
	offset := int64(r.uint32())
	hidden := r.uint8()&hiddenBits != 0
	kind := r.uint8()
	name := strings.ToValidUTF8(string(r.appendString(nil, r.uint8())), "\ufffd")
	if w.listedOffsets[offset] {
		r.malformed()
	}
	w.listedOffsets[offset] = true
	if kind == worksheet {
		w.sheets = append(w.sheets, Sheet{name, hidden})
		w.sheetOffsets = append(w.sheetOffsets, offset)
	}
}

func (w *xlsFile) readSharedStrings(r *recordReader) error {
	r.skip(4) // How many cells use the table.
	count := int64(r.uint32())
	var text []byte
	for r.hasData() {
		text = r.appendString(text[:0], r.uint16())
		if err := w.strings.add(text); err != nil {
			return err
		}
	}
	// One wrong length would give every later cell the text of another.
	if r.err == nil && w.strings.count != count {
		return damaged("it has %d texts where it should have %d", w.strings.count, count)
	}
	return w.strings.flush()
}

// checkEnd takes a reader that has reached an EOF record or has failed. It returns an error unless a listed
// sheet or the stream's end comes next, since rows or sheets would otherwise be lost without a word.
func (w *xlsFile) checkEnd(r *recordReader) error {
	if len(r.data) > 0 {
		r.malformed()
	}
	if next := r.peekType(); r.err == nil && next != 0 && !w.listedOffsets[r.nextOffset] {
		return damaged("what follows byte %d belongs to none of its sheets", r.nextOffset)
	}
	return r.err
}

func (w *xlsFile) scan(ctx context.Context, sheet int) (scanner, error) {
	r := newRecordReader(ctx, &w.stream)
	index, err := w.indexSheet(r, sheet)
	if err != nil {
		return nil, err
	}
	return &xlsScanner{rowBuilder: rowBuilder{options: w.options}, records: r, index: index, styles: w.styles, strings: w.strings.reader()}, nil
}

func (w *xlsFile) readMerges(ctx context.Context, sheet int) (mergeList, error) {
	index, err := w.indexSheet(newRecordReader(ctx, &w.stream), sheet)
	return index.merges, err
}

func (w *xlsFile) close() error { return errors.Join(w.stream.close(), w.strings.close()) }
