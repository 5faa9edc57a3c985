package coerce

import (
	"fmt"
	"slices"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/isotime"
)

// writtenDate is a date as it was typed, split into its parts.
type writtenDate struct {
	numbers [3]token
	count   int
	// separators are what stands between the numbers: one of . / - or a space.
	separators [2]byte
	// month is set if the date names its month, and monthIndex is how many numbers come before the name.
	month, monthIndex int
	weekdays          uint8
	// cjkUnits counts the numbers that 年, 月 and 日 follow, in this order.
	cjkUnits     int
	beforeChrist bool
	clock        clock
}

const errIncomplete ValueError = "not a whole date: it needs a day, a month and a year"

func (p *Parser) scanWrittenDate(folded []byte) (s writtenDate, err error) {
	var (
		ts       tokens
		hasClock bool
		named    dateWord
	)
	if s.clock, ts, hasClock, err = cutClock(p.tokenize(folded)); err != nil {
		return s, err
	}
	s.separators = [2]byte{' ', ' '}
	for i, t := range ts {
		switch {
		case ts.isStrayPunctuation(i):
			return s, errDate
		case t.isNumber():
			if s.count == len(s.numbers) || len(t.text) > len("20241231143000") {
				return s, errDate
			}
			s.numbers[s.count] = t
			s.count++
		case t.is("."), t.is("/"), t.is("-"):
			// This is the sign of an offset or of a year, and not a separator.
			if t.is("-") && (i == len(ts)-1 || t.afterSpace && ts[i+1].isNumber() && !ts[i+1].afterSpace) {
				return s, errDate
			}
			if s.count == 1 || s.count == 2 {
				s.separators[s.count-1] = t.text[0]
			}
		case t.is(","), isFiller(t.text), t.is("a") && ts.at(i+1).is("las"):
		case t.is("bc"), t.is("bce"):
			s.beforeChrist = true
		case s.count == 1 && (t.is("年") || t.is("년")), s.count == 2 && (t.is("月") || t.is("월")), s.count == 3 && (t.is("日") || t.is("일")):
			s.cjkUnits++
		default:
			w := dateWords[string(t.text)]
			switch {
			case w.month > 0 && (named.month == 0 || named.weekdays != 0 && s.monthIndex == 0 && s.weekdays == 0):
				s.weekdays |= named.weekdays
				named = w
				s.month = w.month
				s.monthIndex = s.count
			case w.month == 0 && w.weekdays != 0 && s.weekdays == 0:
				s.weekdays = w.weekdays
			default:
				return s, errDate
			}
		}
	}
	switch {
	case s.count == 3 && named.weekdays != 0 && s.monthIndex == 0 && s.weekdays == 0:
		s.month = 0
		s.weekdays = named.weekdays
	case s.count == 1 && s.month == 0 && (len(s.numbers[0].text) == 8 || len(s.numbers[0].text) == 14 && !hasClock):
		return s, s.splitCompact()
	case s.count == 0 && s.month == 0 && hasClock:
		return s, ValueError("has a time of day but no date")
	case s.count == 0, s.count == 3 && s.month != 0:
		return s, errDate
	case s.count == 1, s.count == 2 && s.month == 0:
		return s, errIncomplete
	}
	return s, nil
}

// splitCompact takes 20241231 or 20241231143000 apart. The year must be near, so that
// 01022010 and 12011012 are not taken for the distant past.
func (w *writtenDate) splitCompact() (err error) {
	digits := w.numbers[0].text
	if century := twoDigits(digits, 0); century < 18 || century > 21 && century != 99 {
		return ValueError("digits with no marks are a date only as year, month and day, such as 20241231")
	}
	w.numbers = [3]token{{text: digits[:4]}, {text: digits[4:6]}, {text: digits[6:8]}}
	w.count = 3
	if len(digits) > 8 {
		w.clock, err = writtenTime{hour: twoDigits(digits, 8), minute: twoDigits(digits, 10), second: twoDigits(digits, 12)}.clock()
	}
	return err
}

// allowedOrders returns the orders that the date's form and the options allow. isOpen is true when neither
// fixes the order, so that the value counts as evidence for its column.
func (w *writtenDate) allowedOrders(option conventions) (orders conventions, isOpen bool) {
	first := w.numbers[0].text
	last := w.numbers[w.count-1].text
	switch {
	case len(first) > 2, w.cjkUnits > 0:
		return yearFirst, false
	case w.month != 0 && option == yearFirst && w.monthIndex == 1 && len(last) <= 2:
		return yearFirst, false
	case w.month != 0:
		return dayFirst, false
	case option != anyConvention:
		return option, false
	case w.separators[0] == '.':
		return dayFirst, false
	}
	return anyOrder, true
}

// inOrder returns the date as read in one order, if there is such a date.
func (w *writtenDate) inOrder(order conventions) (d civilDate, ok bool) {
	year := w.numbers[w.count-1]
	date := w.numbers[0]
	if order == yearFirst {
		year, date = date, year
	}
	d.month = w.month
	if d.month == 0 {
		month := w.numbers[1]
		if order == monthFirst {
			month, date = date, month
		}
		if !month.hasDigits(1, 2) {
			return d, false
		}
		d.month = month.value()
	}
	d.year = year.value()
	d.day = date.value()
	switch {
	case !date.hasDigits(1, 2):
		return d, false
	case w.beforeChrist && d.year > 0 && year.hasDigits(1, 4):
		d.year = 1 - d.year
	case w.beforeChrist:
		return d, false
	case year.hasDigits(2, 2) && d.year < firstYearIn1900s:
		d.year += 2000
	case year.hasDigits(2, 2):
		d.year += 1900
	case d.year == 0, !year.hasDigits(4, 4) && (!year.hasDigits(5, 7) || order != yearFirst || w.separators[0] != '-'):
		return d, false
	}
	return d, isotime.DateExists(d.year, d.month, d.day)
}

// A year of two digits is in the 2000s below firstAmbiguousYear, and in the 1900s from firstYearIn1900s.
// Versions of Excel disagree about those between.
const firstAmbiguousYear, firstYearIn1900s = 30, 50

// dateCandidates are the dates that a writtenDate can mean, indexed like eachOrder.
type dateCandidates struct {
	orders conventions
	days   [len(eachOrder)]civilDate
}

var eachOrder = [...]conventions{dayFirst, monthFirst, yearFirst}

func (w *writtenDate) candidates(orders conventions) (c dateCandidates, err error) {
	if w.month == 0 && w.cjkUnits == 0 && w.separators[0] != w.separators[1] {
		return c, errDate
	}
	err = errNoSuchDay
	for i, order := range eachOrder {
		if orders&order == 0 {
			continue
		}
		d, ok := w.inOrder(order)
		switch {
		case !ok:
		case w.weekdays != 0 && w.weekdays&(1<<d.midnight().Weekday()) == 0:
			err = ValueError("the weekday is not that of the date")
		default:
			c.orders |= order
			c.days[i] = d
		}
	}
	// 29/02/23 is more likely a typing error than a day in 2029.
	if c.orders == 0 || orders == anyOrder && c.orders == yearFirst && w.numbers[0].hasDigits(2, 2) && w.numbers[0].value() <= 31 {
		return dateCandidates{}, err
	}
	return c, nil
}

// distinctDates returns the indexes of up to two different dates that the orders give, and how many it
// found.
func (c *dateCandidates) distinctDates(orders conventions) (found [2]int, n int) {
	for i, order := range eachOrder {
		if c.orders&orders&order != 0 && (n == 0 || n == 1 && c.days[i] != c.days[found[0]]) {
			found[n] = i
			n++
		}
	}
	return found, n
}

// parseWrittenDate reads any date that the fast path does not.
func (p *Parser) parseWrittenDate(f *field, cell tabular.Cell, folded []byte) (civilDate, clock, error) {
	if d, c, isSerial, err := p.unformattedSerial(cell); isSerial {
		return d, c, err
	}
	s, err := p.scanWrittenDate(folded)
	if err != nil {
		return civilDate{}, clock{}, err
	}
	orders, _ := s.allowedOrders(p.allowedOrders)
	c, err := s.candidates(orders)
	if err != nil {
		return civilDate{}, clock{}, p.explainOrder(&s, err)
	}
	found, n := c.distinctDates(anyOrder)
	if n > 1 {
		if found[0], err = p.chooseOrder(f, &c, cell.Text); err != nil {
			return civilDate{}, clock{}, err
		}
	}
	year := s.numbers[s.count-1]
	if eachOrder[found[0]] == yearFirst {
		year = s.numbers[0]
	}
	if year.hasDigits(2, 2) && !s.beforeChrist && year.value() >= firstAmbiguousYear && year.value() < firstYearIn1900s {
		return civilDate{}, clock{}, ValueError("a two-digit year from 30 to 49 could be in either century; write all four digits")
	}
	return c.days[found[0]], s.clock, nil
}

// explainOrder replaces err with one about the date order, if another order would have given a date.
func (p *Parser) explainOrder(s *writtenDate, err error) error {
	if _, other := s.candidates(anyOrder); other != nil || s.month != 0 || s.cjkUnits > 0 {
		return err
	}
	if p.allowedOrders != anyConvention {
		return valueErrorf("not a date with date_order %q", p.options.DateOrder)
	}
	return ValueError("not a date with the day first, as dots imply; set date_order if it is not")
}

// chooseOrder returns the index of the candidate that fits the rest of the column.
func (p *Parser) chooseOrder(f *field, c *dateCandidates, value []byte) (int, error) {
	if !p.decided {
		return 0, ErrAmbiguous
	}
	found, n := c.distinctDates(f.possibleOrders())
	if n == 0 {
		found, _ = c.distinctDates(anyOrder)
	}
	if n == 1 {
		return found[0], nil
	}
	names := [...]string{"dmy", "mdy", "ymd"}
	const layout = "2 January 2006"
	return 0, f.ambiguityError(value, c.days[found[0]].midnight().Format(layout), c.days[found[1]].midnight().Format(layout),
		fmt.Sprintf("set date_order to %q or %q", names[found[0]], names[found[1]]))
}

// dateEvidence returns the date orders that a value allows, or 0 if it says nothing about them.
func (p *Parser) dateEvidence(value []byte) conventions {
	if len(value) > 4 && !slices.ContainsFunc(value[:4], func(c byte) bool { return !isDigit(c) }) {
		return 0
	}
	s, err := p.scanWrittenDate(p.fold(value))
	if err != nil {
		return 0
	}
	orders, isOpen := s.allowedOrders(p.allowedOrders)
	if !isOpen {
		return 0
	}
	c, _ := s.candidates(orders)
	return c.orders
}
