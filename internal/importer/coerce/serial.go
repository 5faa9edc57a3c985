package coerce

import (
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/epoch"
)

const (
	// lastSerial is 9999-12-31.
	lastSerial = 2_958_465
	// exportFormat is the format of a timestamp in Outflow's own workbooks.
	exportFormat = "yyyy-mm-dd hh:mm:ss"

	errSerial ValueError = "outside the dates that a spreadsheet holds"
)

// serialDate reads a serial, which is a spreadsheet's count of days since its epoch, as a date and a time.
func (p *Parser) serialDate(cell tabular.Cell) (d civilDate, c clock, err error) {
	micros, err := p.serialMicros(cell)
	if err != nil {
		return d, c, err
	}
	wholeDays, sinceMidnight := epoch.FloorDiv(micros, microsPerDay)
	days := int(wholeDays)
	c.micros = sinceMidnight
	epoch1904 := p.options.Dialect.Epoch1904
	switch {
	case days <= 60 && parseFormatParts(cell.Format).onlyClock(), days == 0 && !epoch1904:
		return d, c, ValueError("the cell holds a time but no date")
	case epoch1904:
		d = civilDate{1904, 1, 1}.addDays(days)
	case days == 60:
		return d, c, ValueError("1900-02-29 exists only in Excel")
	case days > 0 && days < 60:
		d = civilDate{1899, 12, 31}.addDays(days)
	default:
		d = civilDate{1899, 12, 30}.addDays(days)
	}
	// Programs that show negative serials differ on the calendar before the Gregorian one.
	if d.year < 1583 || days > lastSerial {
		return d, c, errSerial
	}
	return d, c, nil
}

// unformattedSerial reads a number that is not formatted as a date. It accepts only five digits, which are
// 1927 to 2173: fewer may be a year, and six a date without separators.
func (p *Parser) unformattedSerial(cell tabular.Cell) (d civilDate, c clock, isSerial bool, err error) {
	n, ok := scanPlain(cell.Text)
	switch {
	case !ok, len(n.whole) >= 8 && len(n.fraction) == 0 && !n.negative:
		return d, c, false, nil
	case len(n.whole) != 5 || n.negative || n.whole[0] == '0':
		if cell.Kind == tabular.Number {
			return d, c, true, ValueError("a number, not a date; format the cell as a date")
		}
		return d, c, false, nil
	case !p.options.Dialect.Workbook && p.options.Epoch == "":
		return d, c, true, ValueError("looks like a spreadsheet's day number, and a text file does not say whether those start in 1900 or 1904; " +
			"set date_epoch to 1900, or to 1904 for a workbook from an older Mac")
	}
	d, c, err = p.serialDate(cell)
	return d, c, true, err
}

func (p *Parser) serialClock(cell tabular.Cell) (clock, error) {
	micros, err := p.serialMicros(cell)
	if err != nil || micros < 0 || micros > microsPerDay || micros == microsPerDay && !parseFormatParts(cell.Format).onlyClock() {
		return clock{}, ValueError("the cell holds a date or a duration, and the column only a time of day")
	}
	return clock{micros: micros}, nil
}

// appendSerialText writes a serial in ISO 8601, with a time of day if the cell has or shows one.
func (p *Parser) appendSerialText(dst []byte, cell tabular.Cell) ([]byte, error) {
	micros, err := p.serialMicros(cell)
	if err != nil {
		return nil, err
	}
	shown := parseFormatParts(cell.Format)
	// Past some years of hours, the cell is a date whose format hides it.
	const maxDuration = 10_000 * microsPerDay
	if shown.onlyClock() && micros < maxDuration || micros >= 0 && micros < microsPerDay && !shown.year && !shown.day {
		if micros < 0 {
			dst = append(dst, '-')
			micros = -micros
		}
		return appendClock(dst, micros), nil
	}
	d, c, err := p.serialDate(cell)
	if err != nil {
		return nil, err
	}
	dst = d.appendTo(dst)
	if shown.clock || c.micros != 0 {
		dst = appendClock(append(dst, 'T'), c.micros)
	}
	return dst, nil
}
