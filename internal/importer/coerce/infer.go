package coerce

import (
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/normalize"
)

// conventions is a set of ways to write values: decimal separators, and orders of day, month and year.
type conventions uint8

const (
	decimalPoint conventions = 1 << iota
	decimalComma
	dayFirst
	monthFirst
	yearFirst

	anySeparator  = decimalPoint | decimalComma
	anyOrder      = dayFirst | monthFirst | yearFirst
	anyConvention = anySeparator | anyOrder
)

// Observe records which conventions a cell rules out. A cell that fits none is ignored.
func (p *Parser) Observe(column int, cell tabular.Cell) {
	f := &p.fields[column]
	if cell.Kind != tabular.Text {
		return
	}
	var possible conventions
	switch {
	case f.family.isNumber():
		possible = p.numberEvidence(normalize.Trim(cell.Text))
	case f.family.hasDate():
		possible = p.dateEvidence(normalize.Trim(cell.Text))
	}
	if possible != 0 {
		f.possible &= possible
	}
}

// Decide ends the calls to Observe. Append never returns ErrAmbiguous after it.
func (p *Parser) Decide() {
	p.decided = true
	p.sheetSeparators = anySeparator
	for i := range p.fields {
		p.sheetSeparators &= p.fields[i].possibleSeparators()
	}
}

func (f *field) possibleSeparators() conventions {
	if !f.family.isNumber() {
		return anySeparator
	}
	return f.possible & anySeparator
}

func (f *field) possibleOrders() conventions {
	if !f.family.hasDate() {
		return anyOrder
	}
	return f.possible & anyOrder
}

func (f *field) ambiguityError(value []byte, one, another, hint string) error {
	cause := "nothing in the column says which"
	if f.possible == 0 {
		cause = "the column has values written both ways"
	}
	return spec.Errorf(spec.CodeInvalidValue, "column %q: %q can be %s or %s, and %s",
		f.Name, strict.Truncate(string(value)), one, another, cause).
		WithHint(hint)
}
