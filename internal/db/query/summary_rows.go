package query

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
)

// GroupTerm is a `by` term or the pivot in a summary's result.
type GroupTerm struct {
	SummaryColumn
	term *groupTerm
}

// termCondition selects the rows that have a group's value in one term.
type termCondition struct {
	// relations are the paths that lead from one to-many relation to the next, and the fields of filters
	// start at the last of them.
	relations []string
	filters   []spec.Filter
	isNull    bool
}

// RowsOfGroup returns the filter for the dataset's rows that have these values, as the database gave them,
// in these terms. It returns nil if there are no terms, or if the config allows no such filter.
func RowsOfGroup(terms []GroupTerm, values []exporter.Value) *spec.Filter {
	var conditions []termCondition
	for i, term := range terms {
		c, ok := term.term.conditionFor(values[i])
		if !ok {
			return nil
		}
		conditions = append(conditions, c)
	}
	return combineTermConditions(conditions)
}

// combineTermConditions makes the conditions on one to-many relation hold for the same child.
func combineTermConditions(conditions []termCondition) *spec.Filter {
	var parts []*spec.Filter
	var relations []string
	for _, c := range conditions {
		if len(c.relations) == 0 {
			for i := range c.filters {
				parts = append(parts, &c.filters[i])
			}
		} else if !slices.Contains(relations, c.relations[0]) {
			relations = append(relations, c.relations[0])
		}
	}
	for _, relation := range relations {
		var inner []termCondition
		for _, c := range conditions {
			if len(c.relations) > 0 && c.relations[0] == relation {
				c.relations = c.relations[1:]
				inner = append(inner, c)
			}
		}
		part := &spec.Filter{Has: relation, Filter: combineTermConditions(inner)}
		if !slices.ContainsFunc(inner, func(c termCondition) bool { return !c.isNull }) {
			// A parent with no children is in the NULL group.
			part = &spec.Filter{Or: []spec.Filter{*part, {Not: &spec.Filter{Has: relation}}}}
		}
		parts = append(parts, part)
	}
	return spec.All(parts...)
}

func (t *groupTerm) conditionFor(v exporter.Value) (c termCondition, ok bool) {
	field := t.Field
	start := 0
	for i, s := range t.found.steps {
		if s.isToMany() {
			c.relations = append(c.relations, pathOf(t.found.steps[start:i+1]))
			field = strings.TrimPrefix(t.Field, pathOf(t.found.steps[:i+1])+".")
			start = i + 1
		}
	}
	c.isNull = v.IsNull()
	switch {
	case v.IsNull():
		c.filters = []spec.Filter{{Op: spec.OpIsNull}}
	case t.Bucket != "" && v.IsFinite():
		c.filters = bucketFilters(t.Bucket, v)
	default:
		c.filters = []spec.Filter{{Op: spec.OpEq, Value: operandFor(v, t.source.field.Config)}}
	}
	allowed := Operators(t.source.typ, t.source.field.Config)
	for i, f := range c.filters {
		c.filters[i].Field = field
		if !slices.Contains(allowed, f.Op) || f.Value == nil && !c.isNull {
			return c, false
		}
	}
	return c, true
}

// bucketFilters returns the conditions, without their field, for the bucket that starts at a value.
func bucketFilters(bucket string, start exporter.Value) []spec.Filter {
	from := start.Time()
	var next time.Time
	switch bucket {
	case "hour":
		next = from.Add(time.Hour)
	case "day":
		next = from.AddDate(0, 0, 1)
	case "week":
		next = from.AddDate(0, 0, 7)
	case "month":
		next = from.AddDate(0, 1, 0)
	case "quarter":
		next = from.AddDate(0, 3, 0)
	default:
		next = from.AddDate(1, 0, 0)
	}
	first := spec.Text(start.String())
	if bucket == "hour" {
		return []spec.Filter{{Op: spec.OpGte, Value: first}, {Op: spec.OpLt, Value: spec.Text(exporter.TimeValue(start.Kind(), next).String())}}
	}
	lastDay := exporter.TimeValue(exporter.Date, next.AddDate(0, 0, -1))
	return []spec.Filter{{Op: spec.OpBetween, Value: spec.List(first, spec.Text(lastDay.String()))}}
}

// operandFor returns the operand of `eq` that finds a stored value, or nil if there is none.
func operandFor(v exporter.Value, field config.Field) spec.Value {
	text := v.String()
	switch v.Kind() {
	case exporter.Array:
		var items []spec.Value
		notScalar := func(item spec.Value) bool { return string(item) == "null" || item[0] == '[' || item[0] == '{' }
		if json.Unmarshal(v.Bytes(), &items) != nil || slices.ContainsFunc(items, notScalar) {
			return nil
		}
		return bytes.Clone(v.Bytes())
	case exporter.JSON:
		// A JSON string is compared without its quotes, and for any other value this leaves the text as it is.
		_ = json.Unmarshal(v.Bytes(), &text)
	}
	allowed := AllowedValues(field)
	if allowed == nil {
		return spec.Text(text)
	}
	for _, name := range allowed {
		if stored, mapped := field.Map[name]; stored == text && mapped || name == text && !mapped {
			return spec.Text(name)
		}
	}
	return nil
}
