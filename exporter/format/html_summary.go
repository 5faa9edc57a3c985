package format

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
)

// htmlSummaryStyle is added to the style sheet of a summary. The chart is written after the table,
// because it needs all rows, and is moved above it here.
const htmlSummaryStyle = `body { display: flex; flex-direction: column; align-items: flex-start; }
h1 { order: -2; }
figure { order: -1; margin: .5rem 0 1rem; width: 100%; max-width: 880px; break-inside: avoid; }
svg { display: block; width: 100%; height: auto; }
tbody tr:nth-child(even) { background: none; }
tbody tr.subtotal, tbody tr.total { font-weight: 700; background: #f4f6f9; }
tbody tr.total { background: #eef1f5; }
tr.total td { border-top: 1px solid #8c959f; border-bottom: 2px solid #8c959f; }
td.none { color: #59636e; font-style: italic; }
`

func (h *htmlFormatter) appendSummaryRow(dst []byte, out *textOutput, batch *exporter.Batch, row int) []byte {
	h.chart.Add(batch, row)
	switch h.summary.Kind(batch, row) {
	case report.Ordinary:
		h.rows++
		dst = append(dst, "<tr>"...)
	case report.Subtotal:
		dst = append(dst, `<tr class="subtotal">`...)
	case report.GrandTotal:
		dst = append(dst, `<tr class="total">`...)
	}
	labelColumn := h.summary.RolledUpFrom(batch, row)
	for i := range h.table.Columns {
		v := h.summary.Value(batch, row, i)
		var tag string
		switch {
		case v.Kind().IsNumber():
			tag = `<td class="n">`
		case v.Kind().IsTime():
			tag = `<td class="t">`
		case i != labelColumn && !v.IsNull() && batch.Value(row, i).IsNull():
			tag = `<td class="none">`
		default:
			dst = h.appendCell(dst, out, v, i, batch.Number(row))
			continue
		}
		// A number format can hold any text, so the result is escaped.
		h.scratch = h.summary.AppendText(h.scratch[:0], i, v)
		dst = h.appendText(append(dst, tag...), h.scratch, i, batch.Number(row))
		dst = out.drain(append(dst, "</td>"...))
	}
	return append(dst, "</tr>\n"...)
}
