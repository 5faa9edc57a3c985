package tabular

import (
	"context"
	"path"

	"github.com/outflow/outflow/internal/codec/strict"
)

// xlsxFile is an Excel workbook in the format of Excel 2007 and later.
type xlsxFile struct {
	archive archive
	options Options
	// sheetParts names the file in the zip that holds each sheet.
	sheetParts []string
	styles     []cellStyle
	strings    sharedStrings

	epoch1904 bool
	// uncalculated is true when the writer left the formulas to the program that opens the file.
	uncalculated bool
}

// openZip opens an XLSX or an ODS file.
func openZip(ctx context.Context, u upload, o Options) (*File, error) {
	a, err := openArchive(u, o)
	if err != nil {
		return nil, err
	}
	root, err := a.relations(ctx, "")
	if err != nil {
		return nil, err
	}
	main := relationTarget(root, "officeDocument")
	if main == "" && a.parts[odsContent] != nil {
		return openODS(ctx, a, o)
	}
	if err := a.checkIsWorkbook(main); err != nil {
		return nil, err
	}
	related, err := a.relations(ctx, main)
	if err != nil {
		return nil, err
	}
	w := &xlsxFile{archive: a, options: o}
	sheets, err := w.readSheetList(ctx, main, related)
	if err != nil {
		return nil, err
	}
	timezone, err := readTimezone(ctx, a, root)
	if err != nil {
		return nil, err
	}
	if part := relationTarget(related, "styles"); part != "" {
		if w.styles, err = readStyles(ctx, a, part); err != nil {
			return nil, err
		}
	}
	// Some writers name the part though they have no strings to put in it.
	if part := relationTarget(related, "sharedStrings"); a.parts[part] != nil {
		if err := w.strings.load(ctx, a, part); err != nil {
			_ = w.close() // The first error says more.
			return nil, err
		}
	}
	dialect := Dialect{Epoch1904: w.epoch1904, Timezone: timezone, Generated: w.uncalculated}
	return newWorkbookFile("xlsx", w, sheets, dialect, o)
}

// checkIsWorkbook returns an error that names the format, if the zip is not an XLSX workbook.
func (a archive) checkIsWorkbook(main string) error {
	switch {
	case path.Ext(main) == ".bin":
		return unsupportedFormat("a binary workbook (.xlsb)", hintSaveAs)
	case path.Dir(main) == "word":
		return unsupportedFormat("a Word document", "copy its table to a spreadsheet, and "+hintSaveAs)
	case path.Dir(main) == "ppt":
		return unsupportedFormat("a PowerPoint presentation", "copy its table to a spreadsheet, and "+hintSaveAs)
	case main != "":
		return nil
	// LibreOffice can encrypt an ODS file as a whole.
	case a.parts["encrypted-package"] != nil:
		return encryptedWorkbook()
	case a.parts["mimetype"] != nil && a.parts[odsManifest] != nil:
		return damaged("%s is missing", odsContent)
	case a.parts["index/document.iwa"] != nil:
		return unsupportedFormat("an Apple Numbers document", hintSaveAs)
	case a.parts["[content_types].xml"] != nil:
		return damaged("nothing says which of its parts is the workbook")
	}
	return unsupportedFormat("a zip archive", hintUnpack)
}

// readSheetList reads the workbook's main part, which lists its sheets and has its settings.
func (w *xlsxFile) readSheetList(ctx context.Context, main string, related []relation) (sheets []Sheet, err error) {
	byID := make(map[string]relation, len(related))
	for _, r := range related {
		byID[r.id] = r
	}
	err = w.archive.visitSmallPart(ctx, main, func(x *xmlReader) error {
		switch string(x.name) {
		case "workbookPr":
			w.epoch1904 = isTrue(x.attr("date1904"))
		case "calcPr":
			w.uncalculated = isTrue(x.attr("fullCalcOnLoad"))
		case "sheets":
			return x.eachChild(func() error {
				name := string(unescapeText([]byte(x.attr("name")), 0))
				state := x.attr("state")
				r, ok := byID[x.attr("id")]
				if !ok && x.attr("id") != "" {
					return damaged("sheet %q is missing", strict.Truncate(name))
				}
				if r.kind == "worksheet" {
					sheets = append(sheets, Sheet{name, state == "hidden" || state == "veryHidden"})
					w.sheetParts = append(w.sheetParts, r.target)
				}
				return nil
			})
		}
		return nil
	})
	return sheets, err
}

func isTrue(value string) bool { return value == "1" || value == "true" }

func (w *xlsxFile) scan(ctx context.Context, sheet int) (scanner, error) {
	x, err := w.archive.open(ctx, w.sheetParts[sheet])
	if err != nil {
		return nil, err
	}
	s := &xlsxScanner{rowBuilder: rowBuilder{options: w.options}, workbook: w, xml: x, strings: w.strings.reader(), size: w.archive.parts[w.sheetParts[sheet]].UncompressedSize64}
	for {
		ok, err := x.nextChild(1)
		if err != nil {
			x.close()
			return nil, err
		}
		s.ended = !ok
		if !ok || x.is("sheetData") {
			return s, nil
		}
	}
}

func (w *xlsxFile) close() error { return w.strings.close() }
