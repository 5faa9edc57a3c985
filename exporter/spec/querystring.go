package spec

import (
	"encoding/json"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/boolean"
)

// ParseQuery reads a spec from a URL's query string, without its "?":
//
//	filter[status]=paid&filter[total][gte]=10&sort=-created_at,id&fields=id,sum(items.price)
//
// A row must match all conditions, and they keep their order. They nest as filter[or][0][status],
// filter[and][0][status], filter[not][status] and filter[has][items][quantity][gt], and
// filter[items][count][gte] compares an aggregate. Values are kept as text, and parsed later by
// the field's type.
//
// Commas split only the values of list operators, and the items of filter[id][in][]
// or filter[id][in][0] are never split. An empty value means no filter, as forms send
// it, except that an empty "in" matches nothing; "between" with one empty end is open
// at that end.
//
// A summary has the keys by, measures, pivot, having, totals, fill and week_start:
//
//	by=month(created_at),status&measures=count,sum(total)&having[count][gt]=10&totals=all
//
// The other keys are sort, fields, preset, search, expand, limit, timezone, locale, format,
// compression, filename, layout, params[name], context[name] and options[name]. Keys named in
// ignore are skipped, and any other key returns an *Error.
func ParseQuery(rawQuery string, ignore ...string) (Spec, error) {
	q := queryReader{seen: map[string]bool{}, lists: map[string][]string{}}
	for raw := range strings.SplitSeq(rawQuery, "&") {
		if raw == "" {
			continue
		}
		pair, err := decodePair(raw)
		if err == nil && !slices.Contains(ignore, pair.name()) && !slices.Contains(ignore, pair.key) {
			err = q.read(pair, ignore)
		}
		if err != nil {
			return Spec{}, err.At(strict.Truncate(pair.key))
		}
	}
	for name, items := range q.lists {
		setEntry(&q.spec.Params, name, textList(items))
	}
	var err *Error
	if q.spec.Filter, err = q.filter.build(); err != nil {
		return Spec{}, err
	}
	having, err := q.having.build()
	if err != nil {
		return Spec{}, err
	}
	if having != nil {
		q.summary().Having = having
	}
	return q.spec, nil
}

// queryPair is one key=value, decoded.
type queryPair struct {
	key, value string
	// keyOnly is true when the pair has no "=".
	keyOnly bool
}

// decodePair unescapes one pair. Even when it fails, the result has a key that an error message can show.
func decodePair(raw string) (queryPair, *Error) {
	rawKey, rawValue, hasValue := strings.Cut(raw, "=")
	key, keyErr := url.QueryUnescape(rawKey)
	if keyErr != nil || checkText(key) != nil {
		key = strconv.Quote(rawKey)
		if keyErr == nil {
			return queryPair{key: key}, Errorf(CodeInvalidSpec, "a key must be UTF-8, with no NUL character")
		}
	}
	value, valueErr := url.QueryUnescape(rawValue)
	pair := queryPair{key: key, value: value, keyOnly: !hasValue}
	if keyErr != nil || valueErr != nil {
		return pair, Errorf(CodeInvalidSpec, "a %% is not followed by two hexadecimal digits").WithHint("write a percent sign as %25")
	}
	return pair, checkText(value)
}

func (p queryPair) name() string {
	name, _, _ := strings.Cut(p.key, "[")
	return name
}

// path returns the parts of the key that are in brackets.
func (p queryPair) path() ([]string, *Error) {
	var path []string
	for rest := p.key[len(p.name()):]; rest != ""; {
		part, after, closed := strings.Cut(rest[1:], "]")
		if rest[0] != '[' || !closed || strings.Contains(part, "[") {
			return nil, Errorf(CodeInvalidSpec, "the brackets do not pair up").WithHint("write it like filter[total][gte]=10")
		}
		path = append(path, part)
		rest = after
	}
	return path, nil
}

// isListIndex reports whether a part of a key is [] or an index such as [0].
func isListIndex(part string) bool { return strings.Trim(part, "0123456789") == "" }

type queryReader struct {
	spec           Spec
	filter, having queryGroup
	// seen holds the keys that may be given only once.
	seen map[string]bool
	// lists collects the items of params[name][], by name.
	lists map[string][]string
}

func (q *queryReader) read(pair queryPair, ignore []string) *Error {
	path, err := pair.path()
	if err != nil {
		return err
	}
	switch name := pair.name(); name {
	case "filter":
		return q.filter.add(path, pair, 0)
	case "having":
		return q.having.add(path, pair, 0)
	case "sort", "fields", "preset", "by", "measures":
		return q.readList(name, path, pair.value)
	case "params", "context", "options":
		return q.readMapEntry(name, path, pair.value)
	case "search", "expand", "limit", "timezone", "locale", "format", "compression", "filename", "layout",
		"pivot", "totals", "fill", "week_start":
		if len(path) > 0 {
			return Errorf(CodeInvalidSpec, "%s takes one value, and no brackets", name)
		}
		return q.readScalar(name, pair.value)
	default:
		return Unknown(CodeInvalidSpec, "key", name, append([]string{
			"filter", "sort", "fields", "preset", "params", "context", "options",
			"search", "expand", "limit", "timezone", "locale", "format", "compression", "filename", "layout",
			"by", "measures", "pivot", "having", "totals", "fill", "week_start",
		}, ignore...))
	}
}

// summary returns the spec's summary, which it adds if there is none.
func (q *queryReader) summary() *Summary {
	if q.spec.Summary == nil {
		q.spec.Summary = new(Summary)
	}
	return q.spec.Summary
}

func (q *queryReader) markSeen(key string) *Error {
	if q.seen[key] {
		return duplicateKeyError()
	}
	q.seen[key] = true
	return nil
}

func duplicateKeyError() *Error { return Errorf(CodeInvalidSpec, "it is given twice") }

func (q *queryReader) readList(name string, path []string, value string) *Error {
	items := []string{value}
	if len(path) == 0 {
		items = strings.Split(value, ",")
	} else if len(path) > 1 || !isListIndex(path[0]) {
		return Errorf(CodeInvalidSpec, "%s takes a list of names", name).WithHint("write it like " + name + "=a,b")
	}
	for _, item := range items {
		item = strings.TrimSpace(item)
		switch {
		case item == "":
		case name == "sort":
			q.spec.Sort = append(q.spec.Sort, ParseSort(item))
		case name == "fields":
			q.spec.Columns = append(q.spec.Columns, ParseColumn(item))
		case name == "by":
			q.summary().By = append(q.summary().By, ParseGroup(item))
		case name == "measures":
			q.summary().Measures = append(q.summary().Measures, ParseMeasure(item))
		default:
			q.spec.Presets = append(q.spec.Presets, item)
		}
	}
	return nil
}

func (q *queryReader) readScalar(name, value string) *Error {
	if value == "" {
		return nil
	}
	s := &q.spec
	switch name {
	case "pivot":
		q.summary().Pivot = new(ParseGroup(value))
	case "totals":
		q.summary().Totals = value
	case "week_start":
		q.summary().WeekStart = value
	case "fill":
		fill, ok := boolean.Parse(value, boolean.Common)
		if !ok {
			return Errorf(CodeInvalidSpec, "expected true or false, found %s", quoteTruncated(value))
		}
		if fill {
			q.summary().Fill = true
		}
	case "limit":
		limit, err := strconv.ParseInt(value, 10, 64)
		if err != nil || limit < 0 {
			return Errorf(CodeInvalidSpec, "expected a whole number from 0, found %s", quoteTruncated(value))
		}
		s.Limit = &limit
	default:
		*map[string]*string{
			"search": &s.Search, "expand": &s.Expand, "timezone": &s.Timezone, "locale": &s.Locale,
			"format": &s.Format, "compression": &s.Compression, "filename": &s.Filename, "layout": &s.Layout,
		}[name] = value
	}
	return q.markSeen(name)
}

func (q *queryReader) readMapEntry(name string, path []string, value string) *Error {
	isList := name == "params" && len(path) == 2 && isListIndex(path[1])
	if len(path) != 1 && !isList || path[0] == "" {
		return Errorf(CodeInvalidSpec, "%s takes one name in brackets", name).WithHint("write it like " + name + "[name]=value")
	}
	member := path[0]
	switch {
	case isList:
		items, exists := q.lists[member]
		if value != "" {
			items = append(items, value)
		}
		q.lists[member] = items
		if exists {
			return nil
		}
	case name == "params":
		setEntry(&q.spec.Params, member, Text(value))
	case name == "context":
		setEntry(&q.spec.Context, member, value)
	default:
		setEntry(&q.spec.Options, member, optionValue(value))
	}
	return q.markSeen(name + "[" + member)
}

func optionValue(text string) Value {
	number := strings.Trim(text, "+-.0123456789eE") == "" && json.Valid([]byte(text))
	if number || text == "true" || text == "false" {
		return Value(text)
	}
	return Text(text)
}

func setEntry[M ~map[string]V, V any](m *M, key string, value V) {
	if *m == nil {
		*m = M{}
	}
	(*m)[key] = value
}
