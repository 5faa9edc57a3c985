package coerce

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/numeral"
)

const (
	errLongNumber ValueError = "a number cell keeps only 15 digits, so the last ones may be lost; format the column as text and enter the value again"
	errShortened  ValueError = "a spreadsheet has shortened the number to an exponent, and its last digits are lost; format the column as text and enter the value again"
	errFloatRange ValueError = "out of range for a floating-point column"
)

func (p *Parser) appendNumber(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	switch cell.Kind {
	case tabular.Time:
		return nil, errDateCell
	case tabular.Bool:
		return nil, errNumber
	case tabular.Number:
		return p.appendNumberCell(dst, f, cell.Text)
	case tabular.JSON:
		return p.appendJSONNumber(dst, f, cell.Text)
	}
	if n, ok := scanPlain(cell.Text); ok && f.fitsByDigitCount(n) &&
		(len(n.fraction) == 0 || p.allowedSeparators != decimalComma && !n.couldBeThousands()) {
		return append(dst, cell.Text...), nil
	}
	n, err := p.scanNumber(cell.Text)
	if err != nil {
		s := p.fold(cell.Text)
		switch name := infinity(s); {
		case name != "" && f.hasDigitLimits:
			return nil, ValueError("the column holds no infinite numbers")
		case name != "":
			return append(dst, name...), nil
		case string(s) == "nan" && (f.family == numeric || f.family == float):
			return append(dst, "NaN"...), nil
		}
		return nil, err
	}
	convention, err := p.chooseSeparator(f, n, cell.Text)
	if err != nil {
		return nil, err
	}
	d := p.decimal(n, convention)
	if f.family == float {
		return appendFloat(dst, f, f.withoutNoise(d), f.Round)
	}
	// Excel turns to an exponent at 12 digits, and sooner in a narrow column, as 1.23E+08.
	if f.hasDigitLimits && f.scale == 0 && d.Exp > 0 && len(d.Digits) > 0 &&
		(d.WholeDigits() >= 12 || n.ExpDigits == 2 && bytes.Contains(cell.Text, []byte("E+"))) {
		return nil, errShortened
	}
	return appendExact(dst, f, f.withoutNoise(d))
}

func (p *Parser) scanNumber(s []byte) (numeral.Number, error) {
	if n, ok := numeral.ScanBare(s); ok {
		return n, nil
	}
	folded := p.fold(s)
	switch n, ok := numeral.Scan(folded); {
	case ok:
		return n, nil
	case bytes.ContainsAny(folded, "%‰"):
		return n, errPercent
	default:
		return n, errNumber
	}
}

func (p *Parser) appendNumberCell(dst []byte, f *field, s []byte) ([]byte, error) {
	if n, ok := scanPlain(s); ok && f.fitsByDigitCount(n) && len(n.whole)+len(n.fraction) <= spreadsheetDigits {
		return append(dst, s...), nil
	}
	d, err := p.cellDecimal(s)
	switch {
	case err != nil:
		return nil, err
	case f.family == float && f.bitSize == 64:
		return appendFloat(dst, f, d, true)
	}
	d = f.withoutNoise(displayedValue(d))
	switch {
	case f.family == float:
		return appendFloat(dst, f, d, f.Round)
	case d.WholeDigits() > spreadsheetDigits:
		return nil, errLongNumber
	default:
		return appendExact(dst, f, d)
	}
}

// appendJSONNumber reads a number of a JSON file, which has a decimal point and all of its digits.
func (p *Parser) appendJSONNumber(dst []byte, f *field, s []byte) ([]byte, error) {
	if n, ok := scanPlain(s); ok && f.fitsByDigitCount(n) {
		return append(dst, s...), nil
	}
	d, err := p.cellDecimal(s)
	switch {
	case err != nil:
		return nil, err
	case f.family == float:
		return appendFloat(dst, f, f.withoutNoise(d), f.Round)
	default:
		return appendExact(dst, f, f.withoutNoise(d))
	}
}

// displayedNumber drops the digits of a fraction that are only the noise of its binary form.
func (p *Parser) displayedNumber(s []byte) []byte {
	d, err := p.cellDecimal(s)
	if err != nil || d.FitsScale(0) {
		return s
	}
	p.displayed = displayedValue(d).WithoutTrailingZeros().AppendPlain(p.displayed[:0])
	return p.displayed
}

func (p *Parser) cellDecimal(s []byte) (numeral.Decimal, error) {
	n, err := p.scanNumber(s)
	if err != nil || !n.WellFormed('.') {
		return numeral.Decimal{}, errNumber
	}
	return p.decimal(n, decimalPoint), nil
}

// fitsByDigitCount reports whether the count of n's digits alone shows that the column holds it unchanged.
func (f *field) fitsByDigitCount(n plainNumber) bool {
	switch f.family {
	case integer:
		return len(n.fraction) == 0 && len(n.whole) < f.wholeDigits
	case float:
		return len(n.whole)+len(n.fraction) <= f.floatDigits()
	default:
		return len(n.whole) <= f.wholeDigits && len(n.fraction) <= f.scale
	}
}

// floatDigits is how many digits always survive in the column's float.
func (f *field) floatDigits() int {
	if f.bitSize == 32 {
		return 6
	}
	return 15
}

// numberEvidence returns the decimal separators that a value allows, or 0 if it says nothing about them.
func (p *Parser) numberEvidence(s []byte) conventions {
	if n, ok := scanPlain(s); ok {
		if len(n.fraction) == 0 || n.couldBeThousands() {
			return 0
		}
		return decimalPoint
	}
	n, err := p.scanNumber(s)
	if err != nil {
		return 0
	}
	return possibleSeparators(n)
}

// chooseSeparator chooses the decimal separator of n, which is written as value.
func (p *Parser) chooseSeparator(f *field, n numeral.Number, value []byte) (conventions, error) {
	possible := possibleSeparators(n)
	allowed := possible & p.allowedSeparators
	// The numbers of an array have a decimal point, but its money is written in the database's locale.
	if f.inArray && f.family == money && possible != anySeparator {
		allowed = possible
	} else if f.inArray {
		allowed = possible & decimalPoint
	}
	switch {
	case possible == 0, allowed == 0 && f.inArray:
		return 0, errGrouping
	case allowed == 0:
		return 0, valueErrorf("not a number with decimal_separator %q", p.options.DecimalSeparator)
	case allowed != anySeparator:
		return allowed, nil
	}
	mark := bytes.IndexAny(n.Body, ".,")
	switch {
	case mark < 0:
		return decimalPoint, nil
	case !p.decided:
		return 0, ErrAmbiguous
	}
	chosen := f.possibleSeparators()
	if chosen == anySeparator && p.sheetSeparators != 0 {
		chosen = p.sheetSeparators
	}
	if chosen == anySeparator {
		chosen = p.defaultSeparator(f, n.Body[mark])
	}
	if chosen == decimalPoint || chosen == decimalComma {
		return chosen, nil
	}
	one := string(p.decimal(n, decimalPoint).AppendPlain(nil))
	another := string(p.decimal(n, decimalComma).AppendPlain(nil))
	return 0, f.ambiguityError(value, one, another, `set decimal_separator to "." or ","`)
}

// defaultSeparator decides how to read 1.234 or 1,234 when the sheet gives no evidence. A point is decimal
// wherever an export with no options writes one. In any other case the type and the delimiter must agree,
// as files with decimal commas are delimited by semicolons. Only a column of whole numbers suggests
// thousands: elsewhere 1.234 may be a price with a digit too many.
func (p *Parser) defaultSeparator(f *field, mark byte) conventions {
	const decimals = 3
	delimiter := p.options.Dialect.Delimiter
	exact := f.hasDigitLimits && f.scale == decimals
	holds := !f.hasDigitLimits || f.scale >= decimals
	whole := f.hasDigitLimits && f.scale <= 0 && !f.Round
	tabOrNone := delimiter == '\t' || delimiter == 0 && !p.options.Dialect.Workbook
	switch {
	case mark == '.' && (exact || delimiter == ',' || holds && tabOrNone):
		return decimalPoint
	case mark == ',' && delimiter == ',' && whole:
		return decimalPoint
	case mark == '.' && delimiter == ';' && whole, mark == ',' && delimiter == ';' && exact:
		return decimalComma
	}
	return anySeparator
}

func integerLimit(size int, negative bool) string {
	limits := [2]string{"9223372036854775807", "9223372036854775808"}
	switch size {
	case 16:
		limits = [2]string{"32767", "32768"}
	case 32:
		limits = [2]string{"2147483647", "2147483648"}
	}
	if negative {
		return limits[1]
	}
	return limits[0]
}

// appendExact appends an integer, a numeric or money, if it fits the column's scale and range.
func appendExact(dst []byte, f *field, d numeral.Decimal) ([]byte, error) {
	if !f.Round && !d.FitsScale(f.scale) {
		switch {
		case f.scale == 0:
			return nil, ValueError("not a whole number")
		case f.scale < 0:
			return nil, valueErrorf("not a multiple of 1%s", strings.Repeat("0", -f.scale))
		default:
			return nil, valueErrorf("has more than the column's %d decimal places", f.scale)
		}
	}
	d = d.Round(f.scale)
	if len(d.Digits) > 0 && d.WholeDigits() > f.wholeDigits {
		return nil, f.outOfRange()
	}
	out := d.AppendPlain(dst)
	if f.family == integer && d.WholeDigits() == f.wholeDigits && len(d.Digits) > 0 &&
		string(out[len(out)-f.wholeDigits:]) > integerLimit(f.bitSize, d.Negative) {
		return nil, f.outOfRange()
	}
	return out, nil
}

func (f *field) outOfRange() ValueError {
	switch {
	case f.family == integer:
		return ValueError(fmt.Sprintf("out of range: the column holds -%s to %s", integerLimit(f.bitSize, true), integerLimit(f.bitSize, false)))
	case f.wholeDigits > 0:
		return valueErrorf("out of range: the column holds %d digits before the decimal point", f.wholeDigits)
	default:
		return valueErrorf("out of range: the column holds numbers nearer to zero than %s", string(numeral.Decimal{Digits: []byte("1"), Exp: f.wholeDigits}.AppendPlain(nil)))
	}
}

// appendFloat rejects digits that the nearest float would not give back, unless round is true.
func appendFloat(dst []byte, f *field, d numeral.Decimal, round bool) ([]byte, error) {
	out := appendFloatText(dst, d)
	digits := d.WithoutTrailingZeros().Digits
	if len(digits) == 0 {
		return out, nil
	}
	value, err := strconv.ParseFloat(string(out[len(dst):]), f.bitSize)
	switch {
	case err != nil, value == 0:
		return nil, errFloatRange
	case round, printsAs(value, -1, f.bitSize, digits), printsAs(value, len(digits)-1, f.bitSize, digits):
		return out, nil
	default:
		return nil, valueErrorf("has more digits than the column's floating point keeps, which is about %d", f.floatDigits())
	}
}

func printsAs(value float64, precision, size int, digits []byte) bool {
	var buffer [32]byte
	printed := strconv.AppendFloat(buffer[:0], max(value, -value), 'e', precision, size)
	printed = printed[:bytes.IndexByte(printed, 'e')]
	return printed[0] == digits[0] && bytes.Equal(printed[min(2, len(printed)):], digits[1:])
}
