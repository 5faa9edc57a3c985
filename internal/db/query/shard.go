package query

import (
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/db/catalog"
)

// sampleRows is roughly how many row keys are sampled to split an export into shards.
const sampleRows = 4096

// Sample returns the plan that samples the first term's values, in order and without NULL. The same rows
// give the same sample.
func (p *Plan) Sample(estimate int64) *Plan {
	first, sample := p.Order[0], *p
	sample.Outputs = []Output{p.Outputs[first.Output]}
	sample.ShownOutputs = 1
	first.Output = 0
	sample.Order = []Term{first}
	sample.where = append(slices.Clip(p.where), first.isNull(false))
	// The sampling interval is a power of two, so that a slightly different estimate changes nothing.
	switch every := int64(1) << max(bits.Len64(uint64(estimate/sampleRows))-1, 0); {
	case every == 1:
	case p.Unfiltered && p.NoKeysetReason == "" && every >= 256:
		// A relation with an index is a table, so whole pages can be sampled without a scan. Rows of one
		// page are alike, so more rows are taken.
		sample.from += fmt.Sprintf(" TABLESAMPLE SYSTEM (%g) REPEATABLE (0)", 1600/float64(every))
	default:
		var terms []string
		for _, term := range p.Order {
			terms = append(terms, term.sql+"::text")
		}
		sample.where = append(sample.where, fmt.Sprintf("hashtext(concat(%s)) & %d = 0", strings.Join(terms, ", "), every-1))
	}
	return &sample
}

// Between returns the plan of the rows whose first term lies in [from, until). A nil bound is the start or
// the end of the order.
func (p *Plan) Between(from, until *Arg) *Plan {
	first, part := p.Order[0], *p
	ends := []catalog.Comparison{catalog.GreaterOrEqual, catalog.Less}
	if first.Desc {
		ends = []catalog.Comparison{catalog.LessOrEqual, catalog.Greater}
	}
	var bounds []condition
	for i, bound := range []*Arg{from, until} {
		if bound != nil {
			part.args = append(slices.Clip(part.args), *bound)
			bounds = append(bounds, condition{sql: first.typ.Compare(first.sql, ends[i], "$"+strconv.Itoa(len(part.args)))})
		}
	}
	within := and(bounds...)
	if hasNulls := first.NullsFirst && from == nil || !first.NullsFirst && until == nil; hasNulls && !first.notNull {
		within = or(within, condition{sql: first.isNull(true)})
	}
	part.where = append(slices.Clip(p.where), within.sql)
	return &part
}
