package format

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
)

// HTML returns the format for a self-contained web page with one table and no scripts.
func HTML() exporter.Format {
	return define(exporter.Format{
		Name: "html", Extension: "html", ContentType: "text/html; charset=utf-8", Report: true,
		Defaults: spec.Options{"title": spec.Text(""), "chart": spec.Text("")},
	}, newHTML)
}

// htmlStyle is the page's style sheet. Class n is for numbers, and class t for times and UUIDs.
const htmlStyle = `
body { margin: 2rem; color: #1f2328; background: #fff; font: 14px/1.45 system-ui, sans-serif; }
h1 { margin: 0 0 1rem; font-size: 1.4rem; font-weight: 600; }
table { border-spacing: 0; font-variant-numeric: tabular-nums; }
th, td { padding: .4em .8em; max-width: 40em; text-align: left; vertical-align: top; white-space: pre-wrap; overflow-wrap: break-word; }
th { position: sticky; top: 0; vertical-align: bottom; font-weight: 600; background: #eef1f5; border-bottom: 2px solid #8c959f; }
td { border-bottom: 1px solid #d8dee4; }
tbody tr:nth-child(even) { background: #f8f9fb; }
.n { text-align: right; }
td.n, td.t { white-space: nowrap; max-width: none; }
footer { margin-top: 1rem; color: #59636e; font-size: .85em; }
@page { margin: 12mm; }
@media print {
  body { margin: 0; font-size: 8pt; }
  th, td { padding: .25em .5em; max-width: 24em; }
  th { position: static; }
  thead { display: table-header-group; }
  tr { break-inside: avoid; }
}
`

// htmlWideStyle prints a table of more than htmlNarrowColumns columns in landscape.
const (
	htmlWideStyle     = "@page { size: landscape; }\n"
	htmlNarrowColumns = 7
)

type htmlOptions struct {
	Title string `json:"title"`
	Chart string `json:"chart"`
}

type htmlFormatter struct {
	table exporter.Table
	title string
	text  *escaper
	rows  int64
	// summary is nil unless the table is one, and chart is nil unless the page has one.
	summary *report.Table
	chart   *report.Collector
	// scratch holds the text of a summary's cell before it is escaped.
	scratch []byte
}

func newHTML(w io.Writer, table exporter.Table, options htmlOptions) (exporter.Encoder, error) {
	h := &htmlFormatter{table: table, title: cmp.Or(options.Title, table.Name, "Export"), text: newEscaper(escapeHTML)}
	if _, lossy := h.text.append(nil, []byte(options.Title)); lossy {
		return nil, badOption("title", "a page cannot hold U+0000")
	}
	presented := report.NewTable(table.Columns)
	if presented.IsSummary() {
		h.summary = presented
		h.table.Columns = presented.Columns
	}
	var err error
	if h.chart, err = report.NewCollector(options.Chart, presented); err != nil {
		return nil, err
	}
	return newTextEncoder(w, h), nil
}

func escapeHTML(c byte) string {
	switch c {
	case '&':
		return "&amp;"
	case '<':
		return "&lt;"
	case '>':
		return "&gt;"
	case '"':
		return "&quot;"
	case '\'':
		return "&#39;"
	case '\r':
		// A parser would turn a literal carriage return into a line feed.
		return "&#13;"
	case 0:
		return replacementChar
	}
	return ""
}

func (h *htmlFormatter) appendHeader(dst []byte) []byte {
	style := htmlStyle
	if len(h.table.Columns) > htmlNarrowColumns {
		style += htmlWideStyle
	}
	if h.summary != nil {
		style += htmlSummaryStyle
	}
	digest := sha256.Sum256([]byte(style))
	title, _ := h.text.append(nil, []byte(h.title))
	dst = fmt.Appendf(dst, `<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'sha256-%s'; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%s</title>
<style>%s</style>
</head>
<body>
<h1>%[2]s</h1>
<table>
<thead>
<tr>`, base64.StdEncoding.EncodeToString(digest[:]), title, style)
	for i, column := range h.table.Columns {
		dst = append(dst, `<th scope="col"`...)
		if column.Kind.IsNumber() {
			dst = append(dst, ` class="n"`...)
		}
		dst = append(h.appendText(append(dst, '>'), []byte(column.Name), i, 0), "</th>"...)
	}
	return append(dst, "</tr>\n</thead>\n<tbody>\n"...)
}

func (h *htmlFormatter) appendRow(dst []byte, out *textOutput, batch *exporter.Batch, row int) []byte {
	if h.summary != nil {
		return h.appendSummaryRow(dst, out, batch, row)
	}
	h.rows++
	dst = append(dst, "<tr>"...)
	for i := range h.table.Columns {
		dst = h.appendCell(dst, out, batch.Value(row, i), i, batch.Number(row))
	}
	return append(dst, "</tr>\n"...)
}

func (h *htmlFormatter) appendCell(dst []byte, out *textOutput, v exporter.Value, column int, row int64) []byte {
	switch {
	case v.IsNull():
		dst = append(dst, `<td class="null">`...)
	case v.Kind().IsNumber():
		dst = v.AppendText(append(dst, `<td class="n">`...))
	case v.Kind().IsTime():
		dst = v.AppendText(append(dst, `<td class="t">`...))
	case v.Kind() == exporter.UUID:
		dst = h.appendText(append(dst, `<td class="t">`...), v.Bytes(), column, row)
	case isLarge(v):
		var lossy bool
		dst, lossy = out.appendLarge(append(dst, "<td>"...), v, h.text)
		if lossy {
			h.table.Warn(warnInvalidCharacter, h.table.Columns[column].Name, row)
		}
	case v.Kind() == exporter.Bool, v.Kind() == exporter.Bytes:
		dst = v.AppendText(append(dst, "<td>"...))
	default:
		dst = h.appendText(append(dst, "<td>"...), v.Bytes(), column, row)
	}
	return out.drain(append(dst, "</td>"...))
}

func (h *htmlFormatter) appendText(dst, text []byte, column int, row int64) []byte {
	dst, lossy := h.text.append(dst, text)
	if lossy {
		h.table.Warn(warnInvalidCharacter, h.table.Columns[column].Name, row)
	}
	return dst
}

func (h *htmlFormatter) appendFooter(dst []byte) []byte {
	unit := "rows"
	if h.rows == 1 {
		unit = "row"
	}
	dst = append(dst, "</tbody>\n</table>\n"...)
	if chart := h.chart.Chart(); chart != nil {
		dst = appendSVG(dst, chart)
	}
	return fmt.Appendf(dst, "<footer>%d %s · %s</footer>\n</body>\n</html>\n",
		h.rows, unit, h.table.Time.Format("2006-01-02 15:04 MST"))
}
