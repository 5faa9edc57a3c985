package coerce

import (
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/normalize"
)

// readings is a set of the ways to read a number, or of those to read a date.
type readings uint8

const (
	decimalPoint readings = 1 << iota
	decimalComma
	dayFirst
	monthFirst
	yearFirst

	anySeparator = decimalPoint | decimalComma
	anyOrder     = dayFirst | monthFirst | yearFirst
	anyReading   = anySeparator | anyOrder
)

// Observe notes which readings a cell rules out. One that has none says nothing.
func (p *Parser) Observe(column int, cell tabular.Cell) {
	f := &p.fields[column]
	if cell.Kind != tabular.Text {
		return
	}
	var possible readings
	switch {
	case f.family.isNumber():
		possible = p.numberEvidence(normalize.Trim(cell.Text))
	case f.family.hasDate():
		possible = p.dateEvidence(normalize.Trim(cell.Text))
	}
	if possible != 0 {
		f.evidence &= possible
	}
}

// Decide ends the survey. Append gives no ErrUndecided after it.
func (p *Parser) Decide() {
	p.decided = true
	p.numbers = anySeparator
	for i := range p.fields {
		p.numbers &= p.fields[i].separators()
	}
}

func (f *field) separators() readings {
	if !f.family.isNumber() {
		return anySeparator
	}
	return f.evidence & anySeparator
}

func (f *field) orders() readings {
	if !f.family.hasDate() {
		return anyOrder
	}
	return f.evidence & anyOrder
}

func (f *field) ambiguous(value []byte, one, another, hint string) error {
	cause := "nothing in the column says which"
	if f.evidence == 0 {
		cause = "the column has values written both ways"
	}
	return spec.Errorf(spec.CodeInvalidValue, "column %q: %q can be %s or %s, and %s",
		f.Name, strict.Truncate(string(value)), one, another, cause).
		WithHint(hint)
}
