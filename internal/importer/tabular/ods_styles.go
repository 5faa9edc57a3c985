package tabular

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// odsStyles holds the styles of an ODS file by their names. The file describes a number format in
// elements, which are turned into the code that Excel has for it.
type odsStyles struct {
	// cells holds the styles of cells, once resolve has run.
	cells        map[string]cellStyle
	hiddenSheets map[string]bool

	declared map[string]odsCellStyle
	formats  map[string]odsFormat
	// totalBytes counts the text that the maps hold.
	totalBytes int
}

// odsCellStyle names a cell style's number format, and the style that it inherits from.
type odsCellStyle struct{ format, parent string }

// odsFormat is one section of a number format, with the other formats that apply in its place under
// some condition.
type odsFormat struct {
	code       string
	conditions []odsCondition
}

// odsCondition names the format for the values that pass a test, such as "<=9999999".
type odsCondition struct{ test, format string }

func newODSStyles() *odsStyles {
	return &odsStyles{cells: map[string]cellStyle{}, hiddenSheets: map[string]bool{}, declared: map[string]odsCellStyle{}, formats: map[string]odsFormat{}}
}

// read reads the children of the current element.
func (s *odsStyles) read(x *xmlReader) error {
	return x.eachChild(func() (err error) {
		name := x.attr("name")
		s.totalBytes += len(name)
		switch string(x.name) {
		case "style":
			err = s.readStyle(x, name)
		case "number-style", "currency-style", "percentage-style", "date-style", "time-style", "text-style":
			err = s.readFormat(x, name)
		}
		if len(s.declared)+len(s.hiddenSheets) > maxStyles || len(s.formats) > maxFormats || s.totalBytes > 4*maxIndexBytes {
			return tooManyStyles()
		}
		return err
	})
}

func (s *odsStyles) readStyle(x *xmlReader, name string) error {
	switch x.attr("family") {
	case "table-cell":
		style := odsCellStyle{format: x.attr("data-style-name"), parent: x.attr("parent-style-name")}
		s.declared[name] = style
		s.totalBytes += len(style.format) + len(style.parent)
	case "table":
		return x.eachChild(func() error {
			if x.attr("display") == "false" {
				s.hiddenSheets[name] = true
			}
			return nil
		})
	}
	return nil
}

func (s *odsStyles) readFormat(x *xmlReader, name string) error {
	// Excel allows two conditions, and a format for text has three.
	const maxConditions = 3
	var format odsFormat
	// In a duration, the first unit does not wrap around. Excel puts that unit in brackets.
	isDuration := x.attr("truncate-on-overflow") == "false"
	isPercentage := x.is("percentage-style")
	err := x.eachChild(func() error {
		if x.is("map") && len(format.conditions) < maxConditions {
			test := strings.Replace(strings.TrimPrefix(x.attr("condition"), "value()"), "!=", "<>", 1)
			format.conditions = append(format.conditions, odsCondition{test, x.attr("apply-style-name")})
			s.totalBytes += len(test) + len(x.attr("apply-style-name"))
		}
		isUnit := x.is("hours") || x.is("minutes") || x.is("seconds")
		code, err := readFormatPiece(x)
		if isDuration && isUnit {
			isDuration = false
			unit, _, _ := strings.Cut(code, ".")
			code = "[" + unit + "]" + code[len(unit):]
		}
		if isPercentage {
			code = strings.Replace(code, `"%"`, "%", 1)
		}
		format.code += code
		if len(format.code) > maxFormatBytes {
			return tooManyStyles()
		}
		return err
	})
	s.formats[name] = format
	s.totalBytes += len(format.code)
	return err
}

// readFormatPiece returns the code for one element of a number format.
func readFormatPiece(x *xmlReader) (string, error) {
	letters := 1
	if x.attr("style") == "long" {
		letters = 2
	}
	switch string(x.name) {
	case "number":
		return readDigits(x)
	case "text":
		text, err := x.appendText(nil)
		return quoteLiteral(string(text)), err
	case "currency-symbol":
		symbol, err := x.appendText(nil)
		return "[$" + string(symbol) + "]", err
	case "scientific-number":
		return "0" + decimalPlaces(x) + "E+00", nil
	case "fraction":
		return "# ?/?", nil
	case "text-content":
		return "@", nil
	case "year":
		return strings.Repeat("yy", letters), nil
	case "month":
		if x.attr("textual") == "true" {
			letters += 2
		}
		return strings.Repeat("m", letters), nil
	case "day":
		return strings.Repeat("d", letters), nil
	case "day-of-week":
		return strings.Repeat("d", letters+2), nil
	case "hours":
		return strings.Repeat("h", letters), nil
	case "minutes":
		return strings.Repeat("m", letters), nil
	case "seconds":
		return strings.Repeat("s", letters) + decimalPlaces(x), nil
	case "am-pm":
		return "AM/PM", nil
	}
	return "", nil
}

// quoteLiteral returns the code that shows a text. Separators need no quotes.
func quoteLiteral(text string) string {
	if strings.Trim(text, " -:/()") == "" {
		return text
	}
	return `"` + strings.ReplaceAll(text, `"`, `"\""`) + `"`
}

// digitCount reads an attribute that counts digits.
func digitCount(x *xmlReader, name string) int {
	const maxDigits = 100
	n, _ := strconv.Atoi(x.attr(name)) // None means 0.
	return min(max(n, 0), maxDigits)
}

func decimalPlaces(x *xmlReader) string {
	if n := digitCount(x, "decimal-places"); n > 0 {
		return "." + strings.Repeat("0", n)
	}
	return ""
}

// readDigits returns the code for the digits of a number, with any text that stands between them.
func readDigits(x *xmlReader) (string, error) {
	zeros := digitCount(x, "min-integer-digits")
	decimals := decimalPlaces(x)
	isGeneral := x.attr("decimal-places") == "" && zeros <= 1
	// between holds what stands to the left of each digit, counted from the right.
	between := make([]string, max(zeros, 1)+1)
	insert := func(position int, code string) {
		between = append(between, make([]string, max(position+2-len(between), 0))...)
		between[position] += code
		isGeneral = false
	}
	if x.attr("grouping") == "true" {
		insert(3, ",")
	}
	size := 0
	err := x.eachChild(func() error {
		position := digitCount(x, "position")
		text, err := x.appendText(nil)
		size += len(text)
		if size > maxFormatBytes {
			return tooManyStyles()
		}
		insert(position, quoteLiteral(string(text)))
		return err
	})
	if isGeneral {
		return "General", err
	}
	var code strings.Builder
	for position, text := range slices.Backward(between[:len(between)-1]) {
		if position < zeros {
			code.WriteByte('0')
		} else {
			code.WriteByte('#')
		}
		code.WriteString(text)
	}
	return code.String() + decimals, err
}

// resolve fills cells. It runs after the last call to read, since a style may name one that comes later.
func (s *odsStyles) resolve() {
	// The limit ends a circle of styles that inherit from each other.
	const maxAncestors = 32
	byFormat := map[string]cellStyle{}
	for name := range s.formats {
		byFormat[name] = styleOf(s.fullCode(name))
	}
	for name, style := range s.declared {
		for i := 0; style.format == "" && style.parent != "" && i < maxAncestors; i++ {
			style = s.declared[style.parent]
		}
		s.cells[name] = byFormat[style.format]
	}
	s.declared = nil
	s.formats = nil
}

// fullCode joins the sections of a number format.
func (s *odsStyles) fullCode(name string) string {
	format := s.formats[name]
	var sections []string
	for _, c := range format.conditions {
		code := cmp.Or(s.formats[c.format].code, "General")
		// Excel's sections for positive numbers, negative numbers and zero have no written condition.
		if !slices.Contains([]string{">=0", ">0", "<0", "=0"}, c.test) {
			code = "[" + c.test + "]" + code
		}
		sections = append(sections, code)
	}
	return strings.ToValidUTF8(strings.Join(append(sections, format.code), ";"), "")
}
