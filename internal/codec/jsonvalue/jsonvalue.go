// Package jsonvalue turns JSON values into cells, keeping every digit.
package jsonvalue

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/cockroachdb/apd/v3"

	"github.com/outflow/outflow/exporter"
)

// maxExponent bounds how many digits an exponent can add to those written.
const maxExponent = 1000

var (
	errInvalid  = errors.New("the value is not valid JSON")
	errExponent = fmt.Errorf("the number's exponent is over the limit of %d digits", maxExponent)
)

// Parse returns one JSON value as a cell, which may share data's bytes. A number is
// an Int if it is written as an integer and fits, and otherwise a Decimal with
// its scale. An object or a list is JSON. Errors do not quote the value.
func Parse(data []byte) (exporter.Value, error) {
	data = bytes.Trim(data, " \t\r\n")
	if !json.Valid(data) {
		return exporter.Value{}, errInvalid
	}
	switch data[0] {
	case 'n':
		return exporter.Value{}, nil
	case 't', 'f':
		return exporter.BoolValue(data[0] == 't'), nil
	case '{', '[':
		return exporter.BytesValue(exporter.JSON, data), nil
	case '"':
		return text(data)
	default:
		return number(data)
	}
}

func text(quoted []byte) (exporter.Value, error) {
	if bytes.IndexByte(quoted, '\\') < 0 && utf8.Valid(quoted) {
		return exporter.BytesValue(exporter.Text, quoted[1:len(quoted)-1]), nil
	}
	var s string
	if json.Unmarshal(quoted, &s) != nil {
		return exporter.Value{}, errInvalid
	}
	return exporter.TextValue(s), nil
}

func number(data []byte) (exporter.Value, error) {
	if e := bytes.IndexAny(data, "eE"); e >= 0 {
		exponent, err := strconv.Atoi(string(data[e+1:]))
		if err != nil || exponent > maxExponent || exponent < -maxExponent {
			return exporter.Value{}, errExponent
		}
		var d apd.Decimal
		if _, _, err := d.SetString(string(data)); err != nil {
			return exporter.Value{}, errExponent
		}
		if d.IsZero() {
			d.Exponent = min(d.Exponent, 0)
		}
		data = d.Append(nil, 'f')
	} else if len(data) <= len("-9223372036854775808") && bytes.IndexByte(data, '.') < 0 {
		if n, err := strconv.ParseInt(string(data), 10, 64); err == nil {
			return exporter.IntValue(n), nil
		}
	}
	// A Decimal has no negative zero.
	if data[0] == '-' && len(bytes.TrimLeft(data, "-0.")) == 0 {
		data = data[1:]
	}
	return exporter.BytesValue(exporter.Decimal, data), nil
}
