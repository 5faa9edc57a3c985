package coerce

import (
	"math"
	"math/big"
	"strconv"

	"github.com/outflow/outflow/internal/importer/tabular"
)

const (
	errInterval      ValueError = `not a duration; write it as 1:30:00, "2 days 3 hours" or P2DT3H`
	errIntervalRange ValueError = "out of range for an interval"
)

// intervalSum adds up the parts of an interval exactly.
type intervalSum struct{ months, days, micros big.Rat }

// These are the bits, in the upper half of an interval's modifier, of the fields that it keeps.
const (
	keepsMonths  = 1 << 1
	keepsDays    = 1 << 3
	keepsHours   = 1 << 10
	keepsMinutes = 1 << 11
	keepsSeconds = 1 << 12
)

func (p *Parser) appendInterval(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	var s intervalSum
	if cell.Kind == tabular.Time {
		micros, err := p.serialMicros(cell)
		if err != nil || parseFormatParts(cell.Format).year {
			return nil, ValueError("the cell holds a date, not a duration")
		}
		s.micros.SetInt64(micros)
		return s.appendTo(dst, f)
	}
	folded := p.fold(cell.Text)
	if name := infinity(folded); name != "" {
		return append(dst, name...), nil
	}
	if n, ok := scanPlain(folded); ok {
		if allZeros(n.whole) && allZeros(n.fraction) {
			return s.appendTo(dst, f)
		}
		return nil, ValueError(`a number with no unit; write a duration such as 1:30:00 or "90 minutes"`)
	}
	if !s.scan(p.tokenize(folded), f.Type.Modifier>>16 == keepsMinutes|keepsSeconds) {
		return nil, errInterval
	}
	return s.appendTo(dst, f)
}

// scan reads amounts with units and a clock, as Postgres and people write them, or ISO 8601.
// With noHours, 1:30 is minutes and seconds.
func (s *intervalSum) scan(ts tokens, noHours bool) bool {
	iso := ts.at(0).is("p") || ts.at(0).is("pt")
	inTime := ts.at(0).is("pt")
	if iso || ts.at(0).is("@") {
		ts = ts[1:]
	}
	ago := ts.at(len(ts) - 1).is("ago")
	if ago {
		ts = ts[:len(ts)-1]
	}
	if len(ts) == 0 {
		return false
	}
	for i, afterMinus := 0, false; i < len(ts); {
		negative := ts[i].is("-")
		signed := ts[i].is("-") || ts[i].is("+")
		// Whether the minus of "-1 day 2 hours" covers the hours depends on who wrote it.
		// Postgres signs what follows a negative part; "-1:30" is one part.
		if afterMinus && !signed && !iso || signed && i > 0 && !iso && !ts[i].afterSpace {
			return false
		}
		afterMinus = negative
		if signed {
			i++
		}
		isClock := ts.at(i+1).is(":") && !iso
		var amount *big.Rat
		if isClock {
			amount, i = scanHours(ts, i, noHours)
		} else {
			amount, i = scanAmount(ts, i)
		}
		if amount == nil {
			return false
		}
		if negative != ago {
			amount.Neg(amount)
		}
		unit := "s"
		if !isClock {
			unit = string(ts.at(i).text)
			i++
		}
		if iso {
			unit, inTime = isoUnit(unit, inTime)
		}
		if !s.add(amount, unit) {
			return false
		}
		if ts.at(i).is(",") || ts.at(i).is("and") {
			i++
		}
	}
	return true
}

// isoUnit returns the unit of an ISO 8601 designator, which may run into the T that starts the time.
func isoUnit(designator string, inTime bool) (unit string, nowInTime bool) {
	if designator == "" || len(designator) > 1 && designator[1:] != "t" {
		return "", inTime
	}
	unit = designator[:1]
	switch {
	case unit == "m" && !inTime:
		unit = "mon"
	case unit != "m" && inTime != (unit == "h" || unit == "s"):
		return "", inTime
	}
	return unit, inTime || len(designator) > 1
}

// scanAmount returns nil if there is no number at i.
func scanAmount(ts tokens, i int) (amount *big.Rat, end int) {
	const maxDigits = 20
	if !ts.at(i).hasDigits(1, maxDigits) {
		return nil, i
	}
	number := string(ts[i].text)
	if digits := ts.at(i + 2); ts.at(i+1).is(".") && digits.hasDigits(1, maxDigits) && !digits.afterSpace {
		number = number + "." + string(digits.text)
		i += 2
	}
	amount, _ = new(big.Rat).SetString(number)
	return amount, i + 1
}

// scanHours returns the seconds of 36:30 or 36:30:15.5, or nil.
func scanHours(ts tokens, i int, noHours bool) (seconds *big.Rat, end int) {
	isUnderSixty := func(t token) bool { return t.hasDigits(2, 2) && t.value() < 60 }
	if !ts[i].hasDigits(1, 12) || !isUnderSixty(ts.at(i+2)) {
		return nil, i
	}
	minutes := atoi(ts[i].text)*60 + atoi(ts[i+2].text)
	switch {
	case ts.at(i+3).is(":") && isUnderSixty(ts.at(i+4)):
		seconds, end = scanAmount(ts, i+4)
	case noHours:
		minutes = atoi(ts[i].text)
		seconds, end = scanAmount(ts, i+2)
	default:
		seconds, end = new(big.Rat), i+3
	}
	return seconds.Add(seconds, big.NewRat(minutes*60, 1)), end
}

func (s *intervalSum) add(amount *big.Rat, unit string) bool {
	total := &s.micros
	size := int64(1)
	switch unit {
	case "y", "yr", "yrs", "year", "years":
		total = &s.months
		size = 12
	case "mo", "mon", "mons", "month", "months":
		total = &s.months
	case "w", "wk", "wks", "week", "weeks":
		total = &s.days
		size = 7
	case "d", "day", "days":
		total = &s.days
	case "h", "hr", "hrs", "hour", "hours":
		size = microsPerHour
	case "m", "min", "mins", "minute", "minutes":
		size = microsPerMinute
	case "s", "sec", "secs", "second", "seconds":
		size = microsPerSecond
	case "ms", "millisecond", "milliseconds":
		size = 1000
	case "us", "µs", "microsecond", "microseconds":
	default:
		return false
	}
	total.Add(total, amount.Mul(amount, big.NewRat(size, 1)))
	return true
}

// appendTo signs every part, so that IntervalStyle cannot change what the text means.
func (s *intervalSum) appendTo(dst []byte, f *field) ([]byte, error) {
	if !s.months.IsInt() {
		return nil, ValueError("has a fraction of a month, which has no fixed length")
	}
	wholeDays, rest := new(big.Int).QuoRem(s.days.Num(), s.days.Denom(), new(big.Int))
	s.micros.Add(&s.micros, new(big.Rat).SetFrac(rest.Mul(rest, big.NewInt(microsPerDay)), s.days.Denom()))
	size, rest := new(big.Int).QuoRem(new(big.Int).Abs(s.micros.Num()), s.micros.Denom(), rest)
	if !isInt32(s.months.Num()) || !isInt32(wholeDays) || !size.IsInt64() {
		return nil, errIntervalRange
	}
	subMicros := noRemainder
	if rest.Sign() != 0 {
		subMicros = underHalf
		if rest.Lsh(rest, 1).Cmp(s.micros.Denom()) >= 0 {
			subMicros = halfOrMore
		}
	}
	micros, err := f.fitToPrecision(size.Int64(), subMicros)
	if err != nil {
		return nil, err
	}
	if micros < 0 {
		return nil, errIntervalRange
	}
	months := s.months.Num().Int64()
	days := wholeDays.Int64()
	if unit := f.exceededUnit(months, days, micros); unit != "" {
		return nil, valueErrorf("the column holds only whole %s", unit)
	}
	if months != 0 {
		dst = append(appendSigned(dst, months), " mons "...)
	}
	if days != 0 {
		dst = append(appendSigned(dst, days), " days "...)
	}
	if s.micros.Sign() < 0 {
		return appendClock(append(dst, '-'), micros), nil
	}
	return appendClock(append(dst, '+'), micros), nil
}

// exceededUnit returns the column's smallest unit if the interval has anything finer, or else "".
func (f *field) exceededUnit(months, days, micros int64) string {
	var unit string
	var fits bool
	switch keeps := f.Type.Modifier >> 16; {
	case keeps&keepsSeconds != 0:
		fits = true
	case keeps&keepsMinutes != 0:
		unit = "minutes"
		fits = micros%microsPerMinute == 0
	case keeps&keepsHours != 0:
		unit = "hours"
		fits = micros%microsPerHour == 0
	case keeps&keepsDays != 0:
		unit = "days"
		fits = micros == 0
	case keeps&keepsMonths != 0:
		unit = "months"
		fits = micros == 0 && days == 0
	default:
		unit = "years"
		fits = micros == 0 && days == 0 && months%12 == 0
	}
	if fits {
		return ""
	}
	return unit
}

func isInt32(n *big.Int) bool {
	return n.IsInt64() && n.Int64() >= math.MinInt32 && n.Int64() <= math.MaxInt32
}

func appendSigned(dst []byte, n int64) []byte {
	if n > 0 {
		dst = append(dst, '+')
	}
	return strconv.AppendInt(dst, n, 10)
}
