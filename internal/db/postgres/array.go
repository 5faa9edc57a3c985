package postgres

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/catalog"
)

// On the wire an array has a header with the number of dimensions and two more words,
// then a length and a lower bound for each dimension, and then each item behind its size.
const arrayHeaderSize, dimensionSize = 12, 8

// losesBounds reports whether an array would come back from its JSON list with other bounds.
// That is so if it does not start at index 1, and for several dimensions of JSON items,
// which look like one dimension of lists.
func losesBounds(t *catalog.Type, raw []byte) bool {
	if !isBinary(t) {
		return raw[0] == '[' || t.ExportType.Elem == exporter.JSON && raw[1] == '{'
	}
	for i := range int(readInteger(raw[:4])) {
		dimension := raw[arrayHeaderSize+i*dimensionSize:]
		if lowerBound := readInteger(dimension[4:8]); lowerBound != 1 {
			return true
		}
	}
	return false
}

// appendBinaryArray writes an array as JSON.
func (d *decoder) appendBinaryArray(dst []byte, kind exporter.Kind, raw []byte) []byte {
	dimensions := int(readInteger(raw[:4]))
	if dimensions == 0 {
		return append(dst, "[]"...)
	}
	start := arrayHeaderSize + dimensions*dimensionSize
	dst, _ = d.appendDimension(dst, kind, raw[arrayHeaderSize:start], raw[start:])
	return dst
}

func (d *decoder) appendDimension(dst []byte, kind exporter.Kind, dimensions, items []byte) (_, rest []byte) {
	dst = append(dst, '[')
	for i := range readInteger(dimensions[:4]) {
		if i > 0 {
			dst = append(dst, ',')
		}
		if inner := dimensions[dimensionSize:]; len(inner) > 0 {
			dst, items = d.appendDimension(dst, kind, inner, items)
		} else if size := readInteger(items[:4]); size < 0 {
			dst = append(dst, "null"...)
			items = items[4:]
		} else {
			dst = d.scalar(kind, items[4:4+size]).AppendJSON(dst)
			items = items[4+size:]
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
			// A JSON null is always quoted here, and looks like SQL's NULL in the list.
			if kind == exporter.JSON && string(d.item) == "null" && !slices.Contains(d.warnings, warnJSONNull) {
				d.warnings = append(d.warnings, warnJSONNull)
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
