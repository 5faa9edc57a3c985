package engine

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/testenv"
)

// item is a row of the model that random filters are checked against. Each field
// of a row is nil, an int, a string, a bool or a time.
type item struct {
	id, tenant int
	fields     map[string]any
	parent     *item
	children   []*item
}

// model is rows in a tree, of which a scope hides those of tenant 2.
type model struct {
	*rand.Rand
	items []*item
	zone  *time.Location
}

var words = []string{"", "a", "A", "a_b", "axb", "50%", `a\b`, "it's", "é"}

func (m model) instant() time.Time {
	return time.Date(2025, 3, 29, 21, 0, 0, 0, time.UTC).Add(time.Duration(m.IntN(30)) * time.Hour)
}

func newModel(t *testing.T, r *rand.Rand) (model, string) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	m, sql := model{Rand: r, zone: berlin}, ""
	for id := range 60 {
		it := &item{id: id, tenant: 1 + r.IntN(5)/4, fields: map[string]any{
			"n": r.IntN(5) - 1, "s": words[r.IntN(len(words))], "b": r.IntN(2) == 0, "at": m.instant(),
		}}
		values := []string{fmt.Sprint(id), fmt.Sprint(it.tenant), "NULL"}
		if id > 0 && r.IntN(5) > 0 {
			parent := m.items[r.IntN(min(id, 25))]
			values[2] = fmt.Sprint(parent.id)
			if parent.tenant == 1 && it.tenant == 1 {
				it.parent, parent.children = parent, append(parent.children, it)
			}
		}
		for _, name := range []string{"n", "s", "b", "at"} {
			text := fmt.Sprint(it.fields[name])
			values = append(values, "$$"+strings.TrimSuffix(text, " UTC")+"$$")
			if r.IntN(4) == 0 {
				it.fields[name], values[len(values)-1] = nil, "NULL"
			}
		}
		m.items, sql = append(m.items, it), sql+"INSERT INTO items VALUES ("+strings.Join(values, ", ")+");"
	}
	return m, sql
}

type predicate func(*item) bool

func resolve[T any](m model, choices ...T) T { return choices[m.IntN(len(choices))] }

// filter returns a random tree and, made without any of the product's code, its meaning.
func (m model) filter(depth int) (spec.Filter, predicate) {
	switch choice := m.IntN(9); {
	case depth == 0 || choice < 3:
		return m.condition()
	case choice == 3:
		f, holds := m.filter(depth - 1)
		return spec.Filter{Not: &f}, func(it *item) bool { return !holds(it) }
	case choice == 4:
		f, holds := m.filter(depth - 1)
		return spec.Filter{Has: "children", Filter: &f}, func(it *item) bool { return slices.ContainsFunc(it.children, holds) }
	case choice == 5:
		f, holds := m.filter(depth - 1)
		return spec.Filter{Has: "parent", Filter: &f}, func(it *item) bool { return it.parent != nil && holds(it.parent) }
	case choice == 6:
		f, holds := m.filter(depth - 1)
		want := m.IntN(3)
		return spec.Filter{Field: "children", Aggregate: "count", Filter: &f, Value: spec.Int(int64(want))}, func(it *item) bool {
			return len(it.children)-len(slices.DeleteFunc(slices.Clone(it.children), holds)) == want
		}
	}
	list, parts := []spec.Filter{}, []predicate{}
	for range m.IntN(4) {
		f, holds := m.filter(depth - 1)
		list, parts = append(list, f), append(parts, holds)
	}
	if m.IntN(2) == 0 {
		return spec.Filter{Or: list}, func(it *item) bool { return slices.ContainsFunc(parts, func(p predicate) bool { return p(it) }) }
	}
	return spec.Filter{And: list}, func(it *item) bool { return !slices.ContainsFunc(parts, func(p predicate) bool { return !p(it) }) }
}

func (m model) condition() (spec.Filter, predicate) {
	name := resolve(m, "n", "s", "b", "at")
	op, value, matches := m.test(name)
	holds := func(v any) bool { return v != nil && matches(v) }
	if m.IntN(8) == 0 {
		op, value, holds = spec.OpIsNull, nil, func(v any) bool { return v == nil }
	}
	opposite := map[spec.Op]spec.Op{"eq": "ne", "in": "not_in", "contains": "not_contains", "is_null": "not_null"}[op]
	if positive := holds; opposite != "" && m.IntN(2) == 0 {
		op, holds = opposite, func(v any) bool { return !positive(v) }
	}
	path := resolve(m, "", "", "parent.", "parent.parent.", "children.", "parent.children.", "children.parent.", "children.children.")
	return spec.Filter{Field: path + name, Op: op, Value: value}, func(it *item) bool {
		rows := []*item{it}
		for _, step := range strings.FieldsFunc(path, func(r rune) bool { return r == '.' }) {
			var next []*item
			for _, row := range rows {
				switch {
				case step == "children" && row != nil:
					next = append(next, row.children...)
				case step == "parent" && row != nil:
					next = append(next, row.parent)
				case step == "parent":
					next = append(next, nil)
				}
			}
			rows = next
		}
		return slices.ContainsFunc(rows, func(row *item) bool { return row == nil && holds(nil) || row != nil && holds(row.fields[name]) })
	}
}

func (m model) test(name string) (spec.Op, spec.Value, func(any) bool) {
	op := resolve[spec.Op](m, "eq", "gt", "gte", "lt", "lte")
	ordered := func(c int) bool {
		return map[spec.Op]bool{"eq": c == 0, "gt": c > 0, "gte": c >= 0, "lt": c < 0, "lte": c <= 0}[op]
	}
	a, b, word, at := m.IntN(5)-1, m.IntN(5)-1, resolve(m, words...), m.instant()
	lower := func(v any) string { return strings.ToLower(v.(string)) }
	switch name + strconv.Itoa(m.IntN(4)) {
	case "n0":
		return "in", spec.List(spec.Int(int64(a)), spec.Text(fmt.Sprint(b))), func(v any) bool { return v == a || v == b }
	case "n1":
		return "between", spec.List(spec.Int(int64(a)), spec.Int(int64(b))), func(v any) bool { return v.(int) >= a && v.(int) <= b }
	case "n2", "n3":
		return op, spec.Int(int64(a)), func(v any) bool { return ordered(v.(int) - a) }
	case "s0":
		return "eq", spec.Text(word), func(v any) bool { return v == word }
	case "s1":
		word = resolve(m, "_", "%", `\`, "'", "A", "")
		return "contains", spec.Text(word), func(v any) bool { return strings.Contains(lower(v), lower(word)) }
	case "s2":
		return "starts_with", spec.Text(word), func(v any) bool { return strings.HasPrefix(lower(v), lower(word)) }
	case "s3":
		return "ends_with", spec.Text(word), func(v any) bool { return strings.HasSuffix(lower(v), lower(word)) }
	case "at0":
		return op, spec.Text(at.Format(time.RFC3339)), func(v any) bool { return ordered(v.(time.Time).Compare(at)) }
	case "at1":
		from, until := m.IntN(24), m.IntN(24)
		return "time_between", spec.List(spec.Text(fmt.Sprint(from, ":00")), spec.Text(fmt.Sprint(until, ":00"))), func(v any) bool {
			hour, minute, _ := v.(time.Time).In(m.zone).Clock()
			return (hour-from+24)%24*60+minute <= (until-from+24)%24*60
		}
	case "at2", "at3":
		day := at.In(m.zone).Format(time.DateOnly)
		return op, spec.Text(day), func(v any) bool { return ordered(strings.Compare(v.(time.Time).In(m.zone).Format(time.DateOnly), day)) }
	}
	want := a > 0
	return "eq", map[bool]spec.Value{true: spec.Text("yes"), false: spec.Int(0)}[want], func(v any) bool { return v == want }
}

func TestRandomFiltersEqualAnEvaluationInMemory(t *testing.T) {
	t.Parallel()
	for name, index := range map[string]string{"children by index": "CREATE INDEX ON items (parent_id);", "children in one pass": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := testenv.Postgres(t)
			m, rows := newModel(t, rand.New(rand.NewPCG(3, uint64(len(name)))))
			db.Exec(t, "CREATE TABLE items (id int PRIMARY KEY, tenant int, parent_id int REFERENCES items, n int, s text, b bool, at timestamptz);"+index+rows)
			e := open(t, db, `datasets:
  items:
    table: items
    fields: [id, n, s, b, at]
    scope: {field: tenant, value: {context: tenant}}
    relations: {parent: {dataset: items}, children: {dataset: items, many: true}}`)
			telling := 0
			for range 250 {
				filter, holds := m.filter(3)
				want := map[bool][]string{true: {}, false: {}}
				for _, it := range m.items {
					if it.tenant == 1 {
						want[holds(it)] = append(want[holds(it)], fmt.Sprint(it.id))
					}
				}
				for side, f := range map[bool]*spec.Filter{true: &filter, false: {Not: &filter}} {
					got, _ := lines(t, e, spec.Spec{
						Dataset: "items", Columns: spec.Fields("id"), Filter: f, Timezone: m.zone.String(), Context: map[string]string{"tenant": "1"},
					})
					text, err := json.Marshal(f)
					require.NoError(t, err)
					require.Equal(t, want[side], got, "%s", text)
				}
				telling += min(len(want[true]), len(want[false]), 1)
			}
			require.Greater(t, telling, 125, "most filters should keep some rows and leave out others")
		})
	}
}
