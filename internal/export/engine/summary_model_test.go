package engine

import (
	"cmp"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// This file computes a summary in memory, without any of the product's code. A value is nil, an int, a
// string, a bool, a time or a *big.Rat.

// link is a row of the link table between friends.
type link struct{ row, friend *item }

// summaryModel is a summary over the rows that passed its filter.
type summaryModel struct {
	spec.Spec
	zone    *time.Location
	rows    []*item
	friends map[*item][]link
	// matches holds the filter of each measure that has one, and having that of the summary.
	matches map[int]predicate
	having  func(measures []any) bool
	// fillFrom and fillUntil are the filter's bounds, or zero.
	fillFrom, fillUntil time.Time
}

// binding holds one joined row, by the paths of its tables. A table with no row is nil.
type binding map[string]*item

func cutField(path string) (table, field string) {
	i := strings.LastIndex(path, ".")
	if last := path[i+1:]; slices.Contains([]string{"", "parent", "children", "friends"}, last) {
		return path, ""
	}
	return path[:max(i, 0)], path[i+1:]
}

// join left-joins a path's tables, and reuses those that are already bound.
func (m summaryModel) join(bindings []binding, table string) []binding {
	if _, bound := bindings[0][table]; bound {
		return bindings
	}
	i := strings.LastIndex(table, ".")
	from := table[:max(i, 0)]
	bindings = m.join(bindings, from)
	if table[i+1:] == "links" {
		return bindings
	}
	var joined []binding
	for _, b := range bindings {
		var found []link
		switch row, relation := b[from], table[i+1:]; {
		case row == nil:
		case relation == "parent":
			found = []link{{friend: row.parent}}
		case relation == "friends":
			found = m.friends[row]
		default:
			for _, child := range row.children {
				found = append(found, link{friend: child})
			}
		}
		if len(found) == 0 {
			found = []link{{}}
		}
		for _, l := range found {
			next := maps.Clone(b)
			next[table] = l.friend
			next[table+".links"] = l.row
			joined = append(joined, next)
		}
	}
	return joined
}

func (m summaryModel) bucket(at time.Time, bucket string) any {
	local := at.In(m.zone)
	year, month, day := local.Date()
	switch bucket {
	case "hour":
		return local.Add(-time.Duration(local.Minute()) * time.Minute)
	case "week":
		daysSinceStart := (int(local.Weekday()) + 6) % 7
		if m.Summary.WeekStart == "sunday" {
			daysSinceStart = int(local.Weekday())
		}
		day -= daysSinceStart
	case "month":
		day = 1
	case "quarter":
		month, day = (month-1)/3*3+1, 1
	case "year":
		month, day = 1, 1
	}
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}

func (m summaryModel) termValue(b binding, term spec.Group) any {
	table, field := cutField(term.Field)
	switch row := b[table]; {
	case row == nil || row.fields[field] == nil:
		return nil
	case term.Bucket != "":
		return m.bucket(row.fields[field].(time.Time), term.Bucket)
	default:
		return row.fields[field]
	}
}

// fact says that a row of a measured table is in the group with these values of all terms.
type fact struct {
	key []any
	row *item
}

func (m summaryModel) terms() []spec.Group {
	if m.Summary.Pivot == nil {
		return m.Summary.By
	}
	return append(slices.Clone(m.Summary.By), *m.Summary.Pivot)
}

func (m summaryModel) facts(table string) (facts []fact) {
	for _, row := range m.rows {
		bindings := m.join([]binding{{"": row}}, table)
		for _, term := range m.terms() {
			termTable, _ := cutField(term.Field)
			bindings = m.join(bindings, termTable)
		}
		for _, b := range bindings {
			f := fact{row: b[table]}
			for _, term := range m.terms() {
				f.key = append(f.key, m.termValue(b, term))
			}
			facts = append(facts, f)
		}
	}
	return facts
}

// keys returns the values of the terms in every group, including those that `fill` adds.
func (m summaryModel) keys() (keys [][]any) {
	for _, f := range m.facts("") {
		keys = append(keys, f.key)
	}
	filled := slices.IndexFunc(m.terms(), func(term spec.Group) bool { return term.Bucket != "" })
	if !m.Summary.Fill {
		return keys
	}
	others := distinct(keys, slices.Compare[[]string], func(key []any) []string { return texts(key) })
	if len(m.Summary.By) == 0 || len(m.Summary.By) == 1 && filled == 0 {
		others = append(others, slices.Repeat([]any{noValue}, len(m.terms())))
	}
	for _, bucket := range m.bucketsToFill(keys, filled) {
		for _, other := range others {
			key := slices.Clone(other)
			key[filled] = bucket
			keys = append(keys, key)
		}
	}
	return keys
}

// noValue stands for the pivot's value in a group that has no rows.
const noValue = "no value"

func (m summaryModel) bucketsToFill(keys [][]any, filled int) (buckets []any) {
	bucket := m.terms()[filled].Bucket
	from, until := m.fillFrom, m.fillUntil
	if from.IsZero() {
		from, until = time.Date(2025, 1, 1, 12, 0, 0, 0, m.zone), time.Date(2026, 2, 1, 0, 0, 0, 0, m.zone)
	}
	for at := from; at.Before(until); at = at.Add(time.Hour) {
		value := m.bucket(at, bucket)
		isAfterFirst := slices.ContainsFunc(keys, func(key []any) bool { return key[filled] != nil && compareValues(key[filled], value) <= 0 })
		isBeforeLast := slices.ContainsFunc(keys, func(key []any) bool { return key[filled] != nil && compareValues(key[filled], value) >= 0 })
		if !m.fillFrom.IsZero() || isAfterFirst && isBeforeLast {
			buckets = append(buckets, value)
		}
	}
	return slices.CompactFunc(buckets, func(x, y any) bool { return compareValues(x, y) == 0 })
}

func distinct[T, K any](list []T, compare func(K, K) int, key func(T) K) []T {
	sorted := slices.SortedFunc(slices.Values(list), func(x, y T) int { return compare(key(x), key(y)) })
	return slices.CompactFunc(sorted, func(x, y T) bool { return compare(key(x), key(y)) == 0 })
}

func asRat(v any) *big.Rat {
	if n, ok := v.(int); ok {
		return big.NewRat(int64(n), 1)
	}
	return v.(*big.Rat)
}

// compareValues puts nil last.
func compareValues(x, y any) int {
	if x == nil || y == nil {
		return strings.Compare(fmt.Sprint(x == nil), fmt.Sprint(y == nil))
	}
	switch x := x.(type) {
	case time.Time:
		return x.Compare(y.(time.Time))
	case int, *big.Rat:
		return asRat(x).Cmp(asRat(y))
	}
	return strings.Compare(fmt.Sprint(x), fmt.Sprint(y))
}

func compareKeys(x, y []any) int { return slices.CompareFunc(x, y, compareValues) }

func aggregate(name string, values []any) any {
	slices.SortFunc(values, compareValues)
	switch {
	case name == "count":
		return len(values)
	case name == "count_distinct":
		return len(slices.CompactFunc(values, func(x, y any) bool { return compareValues(x, y) == 0 }))
	case len(values) == 0:
		return nil
	case name == "min":
		return values[0]
	case name == "max":
		return values[len(values)-1]
	case name == "median":
		return big.NewRat(int64(values[len(values)/2].(int)+values[(len(values)-1)/2].(int)), 2)
	}
	sum := 0
	for _, v := range values {
		sum += v.(int)
	}
	if name == "avg" {
		return big.NewRat(int64(sum), int64(len(values)))
	}
	return sum
}

// measurer returns a function that measures the rows whose values pass a test.
func (m summaryModel) measurer() func(inGroup func(key []any) bool) []any {
	facts := make([][]fact, len(m.Summary.Measures))
	for i, measure := range m.Summary.Measures {
		table, _ := cutField(measure.Field)
		facts[i] = m.facts(table)
	}
	return func(inGroup func([]any) bool) (results []any) {
		for i, measure := range m.Summary.Measures {
			if measure.Divide != nil {
				results = append(results, divide(results[0], results[1]))
				continue
			}
			_, field := cutField(measure.Field)
			seen := map[*item]bool{}
			var values []any
			for _, f := range facts[i] {
				if f.row == nil || seen[f.row] || !inGroup(f.key) || m.matches[i] != nil && !m.matches[i](f.row) {
					continue
				}
				seen[f.row] = true
				if field == "" || f.row.fields[field] != nil {
					values = append(values, f.row.fields[field])
				}
			}
			results = append(results, aggregate(measure.Aggregate, values))
		}
		return results
	}
}

func divide(x, y any) any {
	if x == nil || y == nil || asRat(y).Sign() == 0 {
		return nil
	}
	return new(big.Rat).Quo(asRat(x), asRat(y))
}

func startsWith(prefix []any) func([]any) bool {
	return func(key []any) bool { return compareKeys(key[:len(prefix)], prefix) == 0 }
}

// order returns the order of the groups that a number of terms form.
func (m summaryModel) order(measure func(func([]any) bool) []any) func(x, y []any) int {
	measured := map[string][]any{}
	valueIn := func(key []any, label string) any {
		var index int
		if _, err := fmt.Sscanf(label, "m%d", &index); err == nil {
			name := fmt.Sprintf("%#v", texts(key))
			if measured[name] == nil {
				measured[name] = measure(startsWith(key))
			}
			return measured[name][index]
		}
		index = int(label[1] - '0')
		if index < len(key) {
			return key[index]
		}
		return nil
	}
	return func(x, y []any) int {
		for _, sort := range m.Sort {
			a, b := valueIn(x, sort.Field), valueIn(y, sort.Field)
			c := compareValues(a, b)
			if hasNull := a == nil || b == nil; hasNull && sort.Nulls == "first" || !hasNull && sort.Desc {
				c = -c
			}
			if c != 0 {
				return c
			}
		}
		return compareKeys(x, y)
	}
}

// table returns the rows of the file, and for each the values of the terms that it does not total over.
func (m summaryModel) table() (rows [][]string, groups [][]any) {
	by := len(m.Summary.By)
	keys := m.keys()
	measure := m.measurer()
	var pivotValues []any
	if m.Summary.Pivot != nil {
		for _, key := range keys {
			if key[by] != noValue {
				pivotValues = append(pivotValues, key[by])
			}
		}
		if m.Summary.Fill && m.Summary.Pivot.Bucket != "" {
			pivotValues = append(pivotValues, m.bucketsToFill(keys, by)...)
		}
		pivotValues = distinct(pivotValues, compareValues, func(v any) any { return v })
		if by == 0 && len(pivotValues) == 0 && m.Summary.Totals == "" {
			pivotValues = []any{nil}
		}
	}
	addRow := func(prefix []any, rowType string) {
		row := append(slices.Clone(prefix), make([]any, by-len(prefix))...)
		for _, value := range pivotValues {
			row = append(row, measure(func(key []any) bool { return startsWith(prefix)(key) && compareValues(key[by], value) == 0 })...)
		}
		if m.Summary.Pivot == nil || m.Summary.Totals != "" {
			row = append(row, measure(startsWith(prefix))...)
		}
		if m.Summary.Totals != "" {
			row = append(row, rowType)
		}
		rows = append(rows, texts(row))
		groups = append(groups, prefix)
	}

	shown := int64(0)
	var walk func(prefix []any)
	walk = func(prefix []any) {
		if len(prefix) == by {
			if (m.having == nil || m.having(measure(startsWith(prefix)))) && (m.Limit == nil || shown < *m.Limit) {
				shown++
				addRow(prefix, "group")
			}
			return
		}
		depth := by
		if m.Summary.Totals == "all" {
			depth = len(prefix) + 1
		}
		var children [][]any
		for _, key := range keys {
			if startsWith(prefix)(key) {
				children = append(children, key[:depth])
			}
		}
		before := shown
		for _, child := range distinct(children, m.order(measure), func(key []any) []any { return key }) {
			walk(child)
		}
		if len(prefix) > 0 && shown > before {
			addRow(prefix, "subtotal")
		}
	}
	if by > 0 || m.Summary.Totals == "" {
		walk(nil)
	}
	if m.Summary.Totals != "" {
		addRow(nil, "total")
	}
	return rows, groups
}

// texts returns values in the form in which the test compares them.
func texts(values []any) []string {
	list := make([]string, len(values))
	for i, value := range values {
		switch v := value.(type) {
		case time.Time:
			list[i] = v.UTC().Format(time.RFC3339)
		case int, *big.Rat:
			list[i] = strings.Replace(asRat(v).FloatString(9), "-0.000000000", "0.000000000", 1)
		default:
			list[i] = cmp.Or(fmt.Sprint(v), "(empty)")
		}
	}
	return list
}
