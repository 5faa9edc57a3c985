package coerce

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"

	"github.com/outflow/outflow/internal/importer/tabular"
)

const (
	maxDimensions = 6
	arraySpace    = " \t\n\r\v\f"

	errArray  ValueError = `not a list; write it as JSON, such as [1, 2] or ["a", "b"]`
	errRagged ValueError = "the inner lists must be of one length and not empty"
)

// arrayReader turns a JSON list or a Postgres array into a Postgres array of checked items.
type arrayReader struct {
	parser *Parser
	item   *field
	rest   []byte
	out    []byte
	isJSON bool
	// opener, closer and comma are those of the input, and delimiter that of the output.
	opener, closer, comma, delimiter byte
	// lengths are those of the dimensions, and depth their number, once an item is seen.
	lengths [maxDimensions]int
	depth   int
	value   []byte
}

var (
	boundsPrefix = regexp.MustCompile(`^(\[-?\d{1,9}:-?\d{1,9}\])+=`)
	bound        = regexp.MustCompile(`-?\d+`)
)

func (p *Parser) appendArray(dst []byte, f *field, s []byte) ([]byte, error) {
	if err := checkText(s); err != nil {
		return nil, err
	}
	delimiter := cmp.Or(f.item.Type.Delimiter, ',')
	r := arrayReader{parser: p, item: f.item, opener: '{', closer: '}', comma: delimiter, delimiter: delimiter}
	var bounds []byte
	if s[0] == '[' {
		r.isJSON = json.Valid(s)
		if r.isJSON {
			r.opener = '['
			r.closer = ']'
			r.comma = ','
		} else {
			bounds = boundsPrefix.Find(s)
		}
	}
	r.rest = s[len(bounds):]
	r.out = append(dst, bounds...)
	if !r.consume(r.opener) {
		return nil, errArray
	}
	if err := r.readList(0); err != nil {
		return nil, err
	}
	if len(r.rest) > 0 {
		return nil, errArray
	}
	if bounds != nil && !r.hasBounds(bound.FindAll(bounds, -1)) {
		return nil, ValueError("the list does not have the bounds that it states")
	}
	return r.out, nil
}

func (r *arrayReader) hasBounds(bounds [][]byte) bool {
	if len(bounds) != 2*r.depth {
		return false
	}
	for i, length := range r.lengths[:r.depth] {
		lower, _ := strconv.Atoi(string(bounds[2*i]))
		upper, _ := strconv.Atoi(string(bounds[2*i+1]))
		if upper-lower+1 != length {
			return false
		}
	}
	return true
}

// consume skips white space and then c, and reports whether c was there.
func (r *arrayReader) consume(c byte) bool {
	r.rest = bytes.TrimLeft(r.rest, arraySpace)
	if len(r.rest) == 0 || r.rest[0] != c {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

// readList reads what follows an opening bracket.
func (r *arrayReader) readList(level int) error {
	if level == maxDimensions {
		return valueErrorf("has lists more than %d deep", maxDimensions)
	}
	r.out = append(r.out, '{')
	length := 0
	for ; !r.consume(r.closer); length++ {
		if length > 0 {
			if !r.consume(r.comma) {
				return errArray
			}
			r.out = append(r.out, r.delimiter)
		}
		if err := r.readElement(level); err != nil {
			return err
		}
	}
	if level > 0 && length == 0 || r.lengths[level] != 0 && r.lengths[level] != length {
		return errRagged
	}
	r.lengths[level] = length
	r.out = append(r.out, '}')
	return nil
}

func (r *arrayReader) readElement(level int) error {
	// Where the items are JSON, an inner JSON list is an item and not a dimension.
	if (!r.isJSON || r.item.family != jsonText) && r.consume(r.opener) {
		return r.readList(level + 1)
	}
	if r.depth != 0 && r.depth != level+1 {
		return errRagged
	}
	r.depth = level + 1
	r.rest = bytes.TrimLeft(r.rest, arraySpace)
	next := r.literalItem
	if r.isJSON {
		next = r.jsonItem
	}
	cell, err := next()
	if err != nil {
		return err
	}
	if cell.Kind == tabular.Null {
		r.out = append(r.out, "NULL"...)
		return nil
	}
	value, null, err := r.parser.appendCell(r.value[:0], r.item, cell)
	if valueErr, ok := errors.AsType[ValueError](err); ok {
		return "an item of the list: " + valueErr
	}
	if err != nil {
		return err
	}
	if null {
		return ValueError("an item of the list is blank; write null for no value")
	}
	r.value = value
	r.out = append(r.out, '"')
	for _, c := range value {
		if c == '"' || c == '\\' {
			r.out = append(r.out, '\\')
		}
		r.out = append(r.out, c)
	}
	r.out = append(r.out, '"')
	return nil
}

func (r *arrayReader) jsonItem() (tabular.Cell, error) {
	size := 0
	for depth := 0; depth > 0 || r.rest[size] != ',' && r.rest[size] != ']'; size++ {
		switch r.rest[size] {
		case '"':
			size += stringSize(r.rest[size:]) - 1
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		}
	}
	raw := bytes.TrimRight(r.rest[:size], arraySpace)
	r.rest = r.rest[size:]
	switch {
	case string(raw) == "null":
		return tabular.Cell{}, nil
	case r.item.family == jsonText:
	case raw[0] == '{':
		return tabular.Cell{}, ValueError("an item of the list is a JSON object, which the column does not hold")
	case raw[0] == '"' && bytes.IndexByte(raw, '\\') < 0:
		raw = raw[1 : len(raw)-1]
	case raw[0] == '"':
		if err := checkEscapes(raw); err != nil {
			return tabular.Cell{}, err
		}
		var s string
		if json.Unmarshal(raw, &s) != nil {
			return tabular.Cell{}, errArray
		}
		raw = []byte(s)
	}
	return tabular.Cell{Kind: tabular.Text, Text: raw}, nil
}

func (r *arrayReader) literalItem() (tabular.Cell, error) {
	if !r.consume('"') {
		size := bytes.IndexAny(r.rest, `{}"\`+string(rune(r.comma)))
		if size <= 0 {
			return tabular.Cell{}, errArray
		}
		item := bytes.TrimRight(r.rest[:size], arraySpace)
		r.rest = r.rest[size:]
		if bytes.EqualFold(item, []byte("null")) {
			return tabular.Cell{}, nil
		}
		return tabular.Cell{Kind: tabular.Text, Text: item}, nil
	}
	var item []byte
	for i := 0; i < len(r.rest); i++ {
		if r.rest[i] == '"' {
			r.rest = r.rest[i+1:]
			return tabular.Cell{Kind: tabular.Text, Text: item}, nil
		}
		if r.rest[i] == '\\' && i+1 < len(r.rest) {
			i++
		}
		item = append(item, r.rest[i])
	}
	return tabular.Cell{}, errArray
}
