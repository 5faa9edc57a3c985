package coerce

import (
	"math"
	"math/bits"

	"github.com/outflow/outflow/internal/importer/tabular"
)

// These are in nanoseconds.
const (
	microsecond = 1000
	millisecond = 1000 * microsecond
	second      = 1000 * millisecond
	minute      = 60 * second
	nanosPerDay = secondsPerDay * second
)

// Each addition in a spreadsheet can put a time off by a few microseconds, and filling down
// adds those errors up. These limits, in nanoseconds, say how much error is taken for such drift.
const (
	// secondDrift is the drift allowed around any whole second.
	secondDrift = 50 * microsecond
	// invisibleDrift is the drift allowed around a whole minute. Excel shows nothing finer than a
	// millisecond, so it shows the same with or without it.
	invisibleDrift = millisecond/2 - 1
	// seriesStep is how much the drift may change from one row to the next, and seriesDrift
	// how far it may grow in that way.
	seriesStep  = 15 * microsecond
	seriesDrift = 50 * millisecond
)

// serialDecimals is how many decimals of a day are read.
const serialDecimals = 15

// serial is a spreadsheet's count of days, without its sign.
type serial struct {
	days int64
	// fraction holds serialDecimals decimals, and nanos is the same as a time of day.
	fraction, nanos int64
	// wholeDigits and decimals count the digits that the file has.
	wholeDigits, decimals int
}

// drift is the error of the last time in a column that had clearly drifted.
type drift struct {
	// nanos is how far the time was from its whole second, or 0 if there has been none.
	nanos int64
	// second is that whole second, counted from the epoch.
	second int64
}

// serialMicros returns a serial as microseconds since its epoch, and sets the parser's uncertainty.
//
// A serial is only near to the time that was meant: a double of today's dates resolves
// 0.6 µs, some programs save 15 of its digits, which resolve 9 µs, and arithmetic adds more.
func (p *Parser) serialMicros(cell tabular.Cell) (int64, error) {
	n, ok := scanPlain(cell.Text)
	if !ok || len(n.whole) > 7 {
		return 0, errSerial
	}
	s := serial{days: atoi(n.whole), wholeDigits: len(n.whole), decimals: min(len(n.fraction), serialDecimals)}
	s.fraction = atoi(n.fraction[:s.decimals]) * pow10(serialDecimals-s.decimals)
	s.nanos = s.fraction * 864 / 10_000

	intended := p.intendedTime(s, cell.Format)
	p.uncertainty = Uncertainty{}
	if !p.isExported(s, cell.Format) {
		p.uncertainty = s.uncertaintyAround(intended)
		p.uncertainty.Earliest -= p.options.Dialect.TimeRounding.Microseconds()
		p.uncertainty.Latest += p.options.Dialect.TimeRounding.Microseconds()
	}
	micros := s.days*microsPerDay + intended/microsecond
	if n.negative {
		p.uncertainty = Uncertainty{Earliest: -p.uncertainty.Latest, Latest: -p.uncertainty.Earliest}
		return -micros, nil
	}
	return micros, nil
}

// intendedTime returns the time of day that a serial stands for, in nanoseconds.
func (p *Parser) intendedTime(s serial, format string) int64 {
	digitError, cutError := s.maxErrors()
	switch {
	case p.isExported(s, format):
		return s.nearest(microsecond)
	case s.isNear(second, cutError), p.hasDrifted(s, format):
		return s.nearest(second)
	case s.isNear(millisecond, digitError), s.days >= firstCoarseDay:
		return s.nearest(millisecond)
	case p.fields[p.column].precision <= 3 && s.isNear(millisecond, secondDrift):
		return s.nearest(millisecond)
	}
	return s.nearest(microsecond)
}

// firstCoarseDay is the first serial whose double no longer tells microseconds apart.
const firstCoarseDay = 1 << 16

// isExported reports whether a serial is as an export wrote it, and so is exact. An export
// writes twelve decimals and drops the zeros that end them. One in twelve of other programs'
// serials looks like that by chance, so the workbook must look like an export too.
func (p *Parser) isExported(s serial, format string) bool {
	const exportDecimals = 12
	dialect := p.options.Dialect
	if !dialect.Generated || s.days >= firstCoarseDay {
		return false
	}
	// Earlier releases recorded no zone.
	if dialect.Timezone == "" && format != exportFormat && s.decimals != exportDecimals {
		return false
	}
	micros := s.nearest(microsecond) / microsecond
	return (micros*625+27)/54*pow10(serialDecimals-exportDecimals) == s.fraction
}

// hasDrifted reports whether a serial is a whole second plus the error of arithmetic. That is so if the
// error is very small, or if it continues the error of the column's earlier rows.
func (p *Parser) hasDrifted(s serial, format string) bool {
	now := drift{nanos: s.nanos - s.nearest(second), second: s.days*secondsPerDay + s.nearest(second)/second}
	if abs(now.nanos) > seriesDrift {
		return false
	}
	shownDecimals := parseFormatParts(format).decimals
	if shownDecimals > 3 || shownDecimals > 0 && abs(now.nanos) > invisibleDrift {
		return false
	}
	last := &p.drifts[p.column]
	// Measurements within one second that lie microseconds apart are not a filled-down series.
	continues := last.nanos != 0 && abs(now.nanos-last.nanos) <= seriesStep && (now.second != last.second || now == *last)
	if !continues && !s.isNear(second, secondDrift) && !s.isNear(minute, invisibleDrift) {
		return false
	}
	*last = now
	return true
}

// maxErrors returns how far the serial can be from the time that it was made from, in
// nanoseconds. digitError is that of a double and of the digits in the file. cutError also
// allows for Excel having padded to 17 digits what another program had cut to 15.
func (s serial) maxErrors() (digitError, cutError int64) {
	doubleError := int64(nanosPerDay)>>(54-bits.Len64(uint64(s.days))) + 1
	fifteenDigitError := nanosPerDay / 2 / pow10(spreadsheetDigits-s.wholeDigits)
	printError := min(fifteenDigitError, nanosPerDay/2/pow10(s.decimals))
	digitError = doubleError + printError
	wasCut := distance(s.fraction, pow10(s.wholeDigits))*864/10_000 <= digitError
	if wasCut && printError < fifteenDigitError {
		return digitError, digitError + fifteenDigitError
	}
	return digitError, digitError
}

// uncertaintyAround returns the whole microseconds that could have been saved as the serial,
// counted from a time of day in nanoseconds.
func (s serial) uncertaintyAround(intended int64) Uncertainty {
	// The twelve decimals of an export were already off by up to this many nanoseconds.
	const exportError = 44
	_, maxError := s.maxErrors()
	maxError += exportError
	if maxError > microsecond {
		// LibreOffice's 15 digits are not always the nearest ones, and can be slightly further off.
		maxError += microsecond
	}
	return Uncertainty{
		Earliest: int64(math.Ceil(float64(s.nanos-intended-maxError) / microsecond)),
		Latest:   int64(math.Floor(float64(s.nanos-intended+maxError) / microsecond)),
	}
}

func (s serial) nearest(unit int64) int64 { return (s.nanos + unit/2) / unit * unit }

func (s serial) isNear(unit, limit int64) bool { return distance(s.nanos, unit) <= limit }

// distance returns how far n is from a multiple of unit.
func distance(n, unit int64) int64 { return min(n%unit, unit-n%unit) }

func abs(n int64) int64 { return max(n, -n) }
