package tabular

import (
	"bytes"
	"regexp"
	"strconv"

	"github.com/outflow/outflow/internal/codec/strict"
)

// odsCellTag holds the attributes of a cell of an ODS file. Its slices are reused from cell to cell.
type odsCellTag struct {
	valueType, style, formula []byte
	// number, date, duration, boolean and text each hold the value of a cell of that type.
	number, date, duration, boolean, text []byte
	// hasText is true when the tag has the text, which then overrules what the cell shows.
	hasText bool
	isError bool
	// hasParagraph is true when the cell has a line of text inside, even an empty one.
	hasParagraph bool

	repeats, rowSpan, columnSpan int
}

func (s *odsScanner) readCellTag() (err error) {
	t := &s.tag
	*t = odsCellTag{
		valueType: t.valueType[:0], style: t.style[:0], formula: t.formula[:0],
		number: t.number[:0], date: t.date[:0], duration: t.duration[:0], boolean: t.boolean[:0], text: t.text[:0],
		repeats: 1, rowSpan: 1, columnSpan: 1,
	}
	for _, a := range s.xml.attrs {
		switch string(localName(a.name)) {
		case "value-type":
			// LibreOffice writes a second attribute of this name, which alone tells an error from text.
			t.isError = t.isError || string(a.value) == "error"
			t.valueType = append(t.valueType[:0], a.value...)
		case "style-name":
			t.style, err = s.decodeAttr(t.style, a)
		case "formula":
			t.formula, err = s.decodeAttr(t.formula, a)
		case "value":
			t.number, err = s.decodeAttr(t.number, a)
		case "date-value":
			t.date, err = s.decodeAttr(t.date, a)
		case "time-value":
			t.duration, err = s.decodeAttr(t.duration, a)
		case "boolean-value":
			t.boolean, err = s.decodeAttr(t.boolean, a)
		case "string-value":
			t.hasText = true
			t.text, err = s.decodeAttr(t.text, a)
		case "number-columns-repeated":
			t.repeats, err = s.parseCount(a.value)
		case "number-rows-spanned":
			t.rowSpan, err = s.parseCount(a.value)
		case "number-columns-spanned":
			t.columnSpan, err = s.parseCount(a.value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *odsScanner) decodeAttr(buffer []byte, a xmlAttr) ([]byte, error) {
	value, ok := appendChars(buffer[:0], a.value, true)
	if !ok {
		return nil, s.xml.malformed()
	}
	return value, nil
}

// readShownText reads the paragraphs of the current cell, which are its lines. It leaves out comments
// and drawings.
func (s *odsScanner) readShownText() error {
	x := s.xml
	s.shown = s.shown[:0]
	return x.eachChild(func() error {
		if !x.is("p") && !x.is("h") {
			return nil
		}
		if s.tag.hasParagraph {
			s.shown = append(s.shown, '\n')
		}
		s.tag.hasParagraph = true
		return s.readParagraph()
	})
}

func (s *odsScanner) readParagraph() error {
	x := s.xml
	for depth := x.depth; x.depth >= depth; {
		token, err := x.next()
		if err != nil {
			return err
		}
		switch token {
		case xmlChars, xmlCDATA:
			var ok bool
			s.shown, ok = appendChars(s.shown, x.chars, token == xmlChars)
			if !ok {
				return x.malformed()
			}
		case xmlOpen:
			if err := s.readInlineElement(); err != nil {
				return err
			}
		}
		if len(s.shown) > x.maxToken {
			return s.options.rowTooLong(s.row.number)
		}
	}
	return nil
}

// readInlineElement reads the start of an element in a paragraph. The text inside any that it does not
// name here, such as a link, is part of the paragraph.
func (s *odsScanner) readInlineElement() error {
	x := s.xml
	switch string(x.name) {
	case "s":
		count, err := s.parseCount([]byte(x.attr("c")))
		if err != nil {
			return err
		}
		count = min(count, x.maxToken+1)
		s.shown = append(s.shown, bytes.Repeat([]byte(" "), count)...)
		// These spaces take no room in the file.
		return s.countBytes(count)
	case "tab":
		s.shown = append(s.shown, '\t')
	case "line-break":
		s.shown = append(s.shown, '\n')
	case "annotation", "ruby-text":
		return x.eachChild(func() error { return nil })
	}
	return nil
}

// shownError matches an error as a cell shows it. Not every program marks the error in the cell's tag.
var shownError = regexp.MustCompile(`^(#(NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|N/A)|Err:\d{3})$`)

// appendValue appends the text of the cell that it returns, which is Null for an empty cell.
func (s *odsScanner) appendValue(style cellStyle) Cell {
	t := &s.tag
	hasFormula := len(t.formula) > 0
	if t.isError || hasFormula && shownError.Match(s.shown) {
		return s.errorCell(string(s.shown))
	}
	switch string(t.valueType) {
	case "float", "percentage", "currency":
		// LibreOffice saves a boolean that has no format of its own as a formula with a number.
		if hasFormula && style.format == "" && s.showsBoolean() {
			return s.parseBoolCell(t.number)
		}
		return s.parseNumberCell(bytes.TrimSpace(t.number), style)
	case "date":
		if len(t.date) == 0 {
			return s.invalidCell("its date is missing")
		}
		var cell Cell
		cell, s.text = appendISODate(s.text, bytes.TrimSpace(t.date), style, s.workbook.epoch1904)
		return cell
	case "time":
		return s.durationCell(style)
	case "boolean":
		return s.parseBoolCell(bytes.TrimSpace(t.boolean))
	case "string", "", "void":
		return s.textCell()
	}
	return s.invalidCell("its type %q is not known", strict.Truncate(string(t.valueType)))
}

func (s *odsScanner) showsBoolean() bool {
	return string(s.shown) == "TRUE" || string(s.shown) == "FALSE" || string(s.tag.formula) == "of:=TRUE()" || string(s.tag.formula) == "of:=FALSE()"
}

func (s *odsScanner) textCell() Cell {
	t := &s.tag
	text := s.shown
	if t.hasText {
		text = t.text
	}
	isTyped := string(t.valueType) == "string"
	hasFormula := len(t.formula) > 0
	switch {
	case len(text) > 0:
	case hasFormula && !isTyped && !t.hasParagraph:
		return s.uncalculatedCell()
	// A formula has no other way than "" to show nothing.
	case hasFormula, !isTyped:
		return Cell{}
	}
	s.text = append(s.text, text...)
	return Cell{Kind: Text}
}

// isoDuration matches a time of day or a duration as the file stores it, such as PT01H30M00S.
var isoDuration = regexp.MustCompile(`^(-?)P(?:0+Y)?(?:0+M)?(?:(\d{1,7})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,12}(?:\.\d*)?)S)?)?$`)

func (s *odsScanner) durationCell(style cellStyle) Cell {
	const day = 24 * 60 * 60
	stored := bytes.TrimSpace(s.tag.duration)
	match := isoDuration.FindSubmatch(stored)
	if match == nil || !bytes.ContainsAny(stored, "DHMS") {
		return s.invalidCell("it holds %q, which is not a time", strict.Truncate(string(stored)))
	}
	var seconds float64
	for i, unit := range []float64{day, 60 * 60, 60, 1} {
		amount, _ := strconv.ParseFloat(string(match[i+2]), 64) // A unit that is left out counts as 0.
		seconds += amount * unit
	}
	if len(match[1]) > 0 {
		seconds = -seconds
	}
	if !style.isTime {
		style = cellStyle{format: "[h]:mm:ss", isTime: true}
	}
	return s.numberCell(seconds/day, style)
}
