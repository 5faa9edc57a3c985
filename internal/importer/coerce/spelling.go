package coerce

import (
	"fmt"
	"slices"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/isotime"
)

// spelling is a written date, taken apart.
type spelling struct {
	numbers [3]token
	count   int
	// marks are what stands between the numbers: one of . / - or a space.
	marks [2]byte
	// month is that of a month's name, and monthAt how many numbers come before it.
	month, monthAt int
	weekdays       uint8
	// units counts the numbers that 年, 月 and 日 follow, in this order.
	units        int
	beforeChrist bool
	clock        clock
}

const errIncomplete Refusal = "not a whole date: it needs a day, a month and a year"

func (p *Parser) scanSpelling(folded []byte) (s spelling, err error) {
	var (
		ts       tokens
		hasClock bool
		named    word
	)
	if s.clock, ts, hasClock, err = cutClock(p.tokenize(folded)); err != nil {
		return s, err
	}
	s.marks = [2]byte{' ', ' '}
	for i, t := range ts {
		switch {
		case ts.isStrayMark(i):
			return s, errDate
		case t.isNumber():
			if s.count == len(s.numbers) || len(t.text) > len("20241231143000") {
				return s, errDate
			}
			s.numbers[s.count] = t
			s.count++
		case t.is("."), t.is("/"), t.is("-"):
			// This is the sign of an offset or of a year, and not a mark between parts.
			if t.is("-") && (i == len(ts)-1 || t.spaced && ts[i+1].isNumber() && !ts[i+1].spaced) {
				return s, errDate
			}
			if s.count == 1 || s.count == 2 {
				s.marks[s.count-1] = t.text[0]
			}
		case t.is(","), isFiller(t.text), t.is("a") && ts.at(i+1).is("las"):
		case t.is("bc"), t.is("bce"):
			s.beforeChrist = true
		case s.count == 1 && (t.is("年") || t.is("년")), s.count == 2 && (t.is("月") || t.is("월")), s.count == 3 && (t.is("日") || t.is("일")):
			s.units++
		default:
			w := words[string(t.text)]
			switch {
			case w.month > 0 && (named.month == 0 || named.weekdays != 0 && s.monthAt == 0 && s.weekdays == 0):
				s.weekdays |= named.weekdays
				named = w
				s.month = w.month
				s.monthAt = s.count
			case w.month == 0 && w.weekdays != 0 && s.weekdays == 0:
				s.weekdays = w.weekdays
			default:
				return s, errDate
			}
		}
	}
	switch {
	case s.count == 3 && named.weekdays != 0 && s.monthAt == 0 && s.weekdays == 0:
		s.month = 0
		s.weekdays = named.weekdays
	case s.count == 1 && s.month == 0 && (len(s.numbers[0].text) == 8 || len(s.numbers[0].text) == 14 && !hasClock):
		return s, s.splitCompact()
	case s.count == 0 && s.month == 0 && hasClock:
		return s, Refusal("has a time of day but no date")
	case s.count == 0, s.count == 3 && s.month != 0:
		return s, errDate
	case s.count == 1, s.count == 2 && s.month == 0:
		return s, errIncomplete
	}
	return s, nil
}

// splitCompact takes 20241231 or 20241231143000 apart. The year must be near, so that
// 01022010 and 12011012 are not taken for the distant past.
func (s *spelling) splitCompact() (err error) {
	digits := s.numbers[0].text
	if century := pair(digits, 0); century < 18 || century > 21 && century != 99 {
		return Refusal("digits with no marks are a date only as year, month and day, such as 20241231")
	}
	s.numbers = [3]token{{text: digits[:4]}, {text: digits[4:6]}, {text: digits[6:8]}}
	s.count = 3
	if len(digits) > 8 {
		s.clock, err = face{hour: pair(digits, 8), minute: pair(digits, 10), second: pair(digits, 12)}.clock()
	}
	return err
}

// orders returns the orders that the spelling's form allows, given that of the options.
// It is open if the form does not fix one, so that the value has a say in a survey.
func (s *spelling) orders(option readings) (orders readings, open bool) {
	first := s.numbers[0].text
	last := s.numbers[s.count-1].text
	switch {
	case len(first) > 2, s.units > 0:
		return yearFirst, false
	case s.month != 0 && option == yearFirst && s.monthAt == 1 && len(last) <= 2:
		return yearFirst, false
	case s.month != 0:
		return dayFirst, false
	case option != anyReading:
		return option, false
	case s.marks[0] == '.':
		return dayFirst, false
	}
	return anyOrder, true
}

// in returns the date in one order, if there is such a date.
func (s *spelling) in(order readings) (d day, ok bool) {
	year := s.numbers[s.count-1]
	date := s.numbers[0]
	if order == yearFirst {
		year, date = date, year
	}
	d.month = s.month
	if d.month == 0 {
		month := s.numbers[1]
		if order == monthFirst {
			month, date = date, month
		}
		if !month.hasDigits(1, 2) {
			return d, false
		}
		d.month = month.value()
	}
	d.year, d.day = year.value(), date.value()
	switch {
	case !date.hasDigits(1, 2):
		return d, false
	case s.beforeChrist && d.year > 0 && year.hasDigits(1, 4):
		d.year = 1 - d.year
	case s.beforeChrist:
		return d, false
	case year.hasDigits(2, 2) && d.year < firstOldYear:
		d.year += 2000
	case year.hasDigits(2, 2):
		d.year += 1900
	case d.year == 0, !year.hasDigits(4, 4) && (!year.hasDigits(5, 7) || order != yearFirst || s.marks[0] != '-'):
		return d, false
	}
	return d, isotime.DateExists(d.year, d.month, d.day)
}

// A year of two digits is in the 2000s below firstUnsureYear, and in the 1900s from
// firstOldYear. Versions of Excel disagree about those between.
const firstUnsureYear, firstOldYear = 30, 50

// candidates are the dates that a spelling can be.
type candidates struct {
	orders readings
	days   [len(eachOrder)]day
}

var eachOrder = [...]readings{dayFirst, monthFirst, yearFirst}

func (s *spelling) candidates(orders readings) (c candidates, err error) {
	if s.month == 0 && s.units == 0 && s.marks[0] != s.marks[1] {
		return c, errDate
	}
	err = errNoSuchDay
	for i, order := range eachOrder {
		if orders&order == 0 {
			continue
		}
		d, ok := s.in(order)
		switch {
		case !ok:
		case s.weekdays != 0 && s.weekdays&(1<<d.midnight().Weekday()) == 0:
			err = Refusal("the weekday is not that of the date")
		default:
			c.orders |= order
			c.days[i] = d
		}
	}
	// 29/02/23 is more likely a slip than a day in 2029.
	if c.orders == 0 || orders == anyOrder && c.orders == yearFirst && s.numbers[0].hasDigits(2, 2) && s.numbers[0].value() <= 31 {
		return candidates{}, err
	}
	return c, nil
}

// among returns the first two different dates that the orders give, and how many there are.
func (c *candidates) among(orders readings) (found [2]int, n int) {
	for i, order := range eachOrder {
		if c.orders&orders&order != 0 && (n == 0 || n == 1 && c.days[i] != c.days[found[0]]) {
			found[n] = i
			n++
		}
	}
	return found, n
}

// readDate reads whatever the fast path does not.
func (p *Parser) readDate(f *field, cell tabular.Cell, folded []byte) (day, clock, error) {
	if d, c, isSerial, err := p.bareSerial(cell); isSerial {
		return d, c, err
	}
	s, err := p.scanSpelling(folded)
	if err != nil {
		return day{}, clock{}, err
	}
	orders, _ := s.orders(p.order)
	c, err := s.candidates(orders)
	if err != nil {
		return day{}, clock{}, p.explain(&s, err)
	}
	found, n := c.among(anyOrder)
	if n > 1 {
		if found[0], err = p.chooseOrder(f, &c, cell.Text); err != nil {
			return day{}, clock{}, err
		}
	}
	year := s.numbers[s.count-1]
	if eachOrder[found[0]] == yearFirst {
		year = s.numbers[0]
	}
	if year.hasDigits(2, 2) && !s.beforeChrist && year.value() >= firstUnsureYear && year.value() < firstOldYear {
		return day{}, clock{}, Refusal("a two-digit year from 30 to 49 could be in either century; write all four digits")
	}
	return c.days[found[0]], s.clock, nil
}

// explain blames the order, where another would have given a date.
func (p *Parser) explain(s *spelling, err error) error {
	if _, other := s.candidates(anyOrder); other != nil || s.month != 0 || s.units > 0 {
		return err
	}
	if p.order != anyReading {
		return refusef("not a date with date_order %q", p.options.DateOrder)
	}
	return Refusal("not a date with the day first, as dots imply; set date_order if it is not")
}

// chooseOrder returns the index of the candidate that the column speaks for.
func (p *Parser) chooseOrder(f *field, c *candidates, value []byte) (int, error) {
	if !p.decided {
		return 0, ErrUndecided
	}
	found, n := c.among(f.orders())
	if n == 0 {
		found, _ = c.among(anyOrder)
	}
	if n == 1 {
		return found[0], nil
	}
	names := [...]string{"dmy", "mdy", "ymd"}
	const layout = "2 January 2006"
	return 0, f.ambiguous(value, c.days[found[0]].midnight().Format(layout), c.days[found[1]].midnight().Format(layout),
		fmt.Sprintf("set date_order to %q or %q", names[found[0]], names[found[1]]))
}

func (p *Parser) dateEvidence(value []byte) readings {
	if len(value) > 4 && !slices.ContainsFunc(value[:4], func(c byte) bool { return !isDigit(c) }) {
		return 0
	}
	s, err := p.scanSpelling(p.fold(value))
	if err != nil {
		return 0
	}
	orders, open := s.orders(p.order)
	if !open {
		return 0
	}
	c, _ := s.candidates(orders)
	return c.orders
}
