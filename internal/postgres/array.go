package postgres

import (
	"bytes"
	"encoding/json"

	"github.com/outflow/outflow/exporter"
)

// appendBinaryArray writes an array as JSON. On the wire it is the number of
// dimensions, two words, a length and a lower bound for each dimension, and then
// each item behind its size.
func (d *decoder) appendBinaryArray(dst []byte, kind exporter.Kind, raw []byte) []byte {
	const header, dimension = 12, 8
	dimensions := int(integer(raw[:4]))
	if dimensions == 0 {
		return append(dst, "[]"...)
	}
	start := header + dimensions*dimension
	dst, _ = d.appendDimension(dst, kind, raw[header:start], raw[start:])
	return dst
}

func (d *decoder) appendDimension(dst []byte, kind exporter.Kind, dimensions, items []byte) (_, rest []byte) {
	dst = append(dst, '[')
	for i := range integer(dimensions[:4]) {
		if i > 0 {
			dst = append(dst, ',')
		}
		if inner := dimensions[8:]; len(inner) > 0 {
			dst, items = d.appendDimension(dst, kind, inner, items)
		} else if size := integer(items[:4]); size < 0 {
			dst, items = append(dst, "null"...), items[4:]
		} else {
			dst, items = d.scalar(kind, items[4:4+size]).AppendJSON(dst), items[4+size:]
		}
	}
	return append(dst, ']'), items
}

// appendTextArray writes an array literal, such as [0:1]={a,"b c"}, as JSON.
func (d *decoder) appendTextArray(dst []byte, kind exporter.Kind, delimiter byte, raw []byte) []byte {
	for at := bytes.IndexByte(raw, '{'); at < len(raw); at++ {
		switch raw[at] {
		case '{':
			dst = append(dst, '[')
		case '}':
			dst = append(dst, ']')
		case delimiter:
			dst = append(dst, ',')
		case '"':
			d.item = d.item[:0]
			for at++; raw[at] != '"'; at++ {
				if raw[at] == '\\' {
					at++
				}
				d.item = append(d.item, raw[at])
			}
			dst = appendTextItem(dst, kind, d.item)
		default:
			start := at
			for raw[at+1] != delimiter && raw[at+1] != '}' {
				at++
			}
			if item := raw[start : at+1]; string(item) == "NULL" {
				dst = append(dst, "null"...)
			} else {
				dst = appendTextItem(dst, kind, item)
			}
		}
	}
	return dst
}

func appendTextItem(dst []byte, kind exporter.Kind, item []byte) []byte {
	if kind == exporter.JSON {
		if compact := bytes.NewBuffer(dst); json.Compact(compact, item) == nil {
			return compact.Bytes()
		}
	}
	return exporter.BytesValue(exporter.Text, item).AppendJSON(dst)
}
