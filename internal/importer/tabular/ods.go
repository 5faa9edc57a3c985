package tabular

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/internal/codec/xlsx"
)

// The parts of an OpenDocument file.
const (
	odsContent    = "content.xml"
	odsStylesPart = "styles.xml"
	odsMeta       = "meta.xml"
	odsManifest   = "meta-inf/manifest.xml"
)

// odsTimeRounding is the hundredth of a second to which LibreOffice rounds a timestamp in an ODS file.
const odsTimeRounding = 10 * time.Millisecond

// odsFile is an OpenDocument spreadsheet. One part holds all of its sheets.
type odsFile struct {
	archive archive
	options Options
	styles  *odsStyles
	sheets  []Sheet
	// spans says where each of sheets is in the part.
	spans     []odsSpan
	epoch1904 bool
}

type odsSpan struct {
	start xmlPlace
	end   int64
}

// openODS reads the content to its end, so that its checksum is checked before any row is used.
func openODS(ctx context.Context, a archive, o Options) (*File, error) {
	if err := a.checkNotEncrypted(ctx); err != nil {
		return nil, err
	}
	w := &odsFile{archive: a, options: o, styles: newODSStyles()}
	if a.parts[odsStylesPart] != nil {
		err := a.visitPart(ctx, odsStylesPart, func(x *xmlReader) error {
			// The automatic styles of this part are for printed pages, and may share names with the content's.
			if x.is("styles") {
				return w.styles.read(x)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	err := a.visitPart(ctx, odsContent, func(x *xmlReader) error {
		switch string(x.name) {
		case "automatic-styles":
			return w.styles.read(x)
		case "body":
			return x.eachChild(func() error { return w.readSheetList(x) })
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	w.styles.resolve()
	timezone, err := w.readTimezone(ctx)
	if err != nil {
		return nil, err
	}
	return newWorkbookFile("ods", w, w.sheets, Dialect{Epoch1904: w.epoch1904, Timezone: timezone, TimeRounding: odsTimeRounding}, o)
}

// checkNotEncrypted reads an OpenDocument file's manifest, which says how each part is encrypted.
func (a archive) checkNotEncrypted(ctx context.Context) error {
	if a.parts[odsManifest] == nil {
		return nil
	}
	return a.visitPart(ctx, odsManifest, func(x *xmlReader) error {
		return x.eachChild(func() error {
			if x.is("encryption-data") {
				return encryptedWorkbook()
			}
			return nil
		})
	})
}

// readSheetList reads the child of the document's body, whose name tells the kind of document.
func (w *odsFile) readSheetList(x *xmlReader) error {
	if !x.is("spreadsheet") {
		return unsupportedFormat("an OpenDocument text, drawing or presentation", "copy its table to a spreadsheet, and "+hintSaveAs)
	}
	return x.eachChild(func() error {
		switch string(x.name) {
		case "calculation-settings":
			return x.eachChild(func() error {
				if x.is("null-date") {
					w.epoch1904 = strings.HasPrefix(x.attr("date-value"), "1904-01-01")
				}
				return nil
			})
		case "table":
			return w.readSheetEntry(x)
		}
		return nil
	})
}

func (w *odsFile) readSheetEntry(x *xmlReader) error {
	name := strings.ToValidUTF8(x.attr("name"), "\ufffd")
	switch {
	case len(w.sheets) == maxSheets:
		return tooManySheets()
	case len(name) > maxHeaderBytes:
		return damaged("the name of sheet %d is longer than %d bytes", len(w.sheets)+1, maxHeaderBytes)
	case name == "":
		name = "Sheet" + strconv.Itoa(len(w.sheets)+1)
	}
	w.sheets = append(w.sheets, Sheet{name, w.styles.hiddenSheets[x.attr("style-name")]})
	start := x.place()
	err := x.eachChild(func() error { return nil })
	w.spans = append(w.spans, odsSpan{start, x.place().offset})
	return err
}

// readTimezone returns the zone that an export recorded in its custom properties, which a spreadsheet
// keeps when it saves the export as ODS. It returns "" if there is none.
func (w *odsFile) readTimezone(ctx context.Context) (string, error) {
	if w.archive.parts[odsMeta] == nil {
		return "", nil
	}
	var name []byte
	err := w.archive.visitSmallPart(ctx, odsMeta, func(x *xmlReader) error {
		return x.eachChild(func() (err error) {
			if x.is("user-defined") && x.attr("name") == xlsx.TimezoneProperty {
				name, err = x.appendText(nil)
			}
			return err
		})
	})
	if isContentError(err) && name == nil {
		// Another program's damaged properties must not keep the cells from being read.
		return "", nil
	}
	return strings.TrimSpace(string(name)), err
}

func (w *odsFile) scan(ctx context.Context, sheet int) (scanner, error) {
	s, err := w.newScanner(ctx, sheet)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (w *odsFile) newScanner(ctx context.Context, sheet int) (*odsScanner, error) {
	x, err := w.archive.open(ctx, odsContent)
	if err != nil {
		return nil, err
	}
	if err := x.skipTo(w.spans[sheet].start); err != nil {
		x.close()
		return nil, err
	}
	return &odsScanner{rowBuilder: rowBuilder{options: w.options}, ctx: ctx, workbook: w, xml: x, span: w.spans[sheet]}, nil
}

func (w *odsFile) readMerges(ctx context.Context, sheet int) (mergeList, error) {
	s, err := w.newScanner(ctx, sheet)
	if err != nil {
		return nil, err
	}
	defer s.close()
	s.merges = new(mergeList)
	for {
		if row, err := s.next(); row == nil {
			return *s.merges, err
		}
	}
}

func (w *odsFile) close() error { return nil }
