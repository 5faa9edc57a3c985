package query

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// newDataset returns a dataset over a table whose first column is its primary key.
func newDataset(name string, columns ...catalog.Column) *catalog.Dataset {
	columns[0].NotNull = true
	primary := catalog.Index{Unique: true, Columns: []catalog.IndexColumn{{Name: columns[0].Name}}}
	dataset := &catalog.Dataset{Name: name, From: name, Table: &catalog.Table{SQL: name, Columns: columns, Indexes: []catalog.Index{primary}}}
	for _, column := range columns {
		dataset.Fields = append(dataset.Fields, &catalog.Field{Name: column.Name, Column: column})
	}
	dataset.Key = dataset.Fields[:1]
	return dataset
}

// newOrders returns orders with a scoped to-one relation, and a to-many one that has no index.
func newOrders() *catalog.Dataset {
	column := func(name string, typ *catalog.Type) catalog.Column { return catalog.Column{Name: name, Type: typ} }
	orders := newDataset("orders", column("id", bigintType), column("user_id", bigintType), column("note", textType),
		column("at", builtin(1184, 1185, "timestamptz", exporter.TimestampTZ)), column("tags", arrayOf(textType)))
	users := newDataset("users", column("id", bigintType), column("tenant", bigintType))
	users.Config.Scope = spec.Where("tenant", spec.OpEq, spec.Value(`{"context": "tenant"}`))
	items := newDataset("items", column("id", bigintType), column("order_id", bigintType))
	orders.Relations = []*catalog.Relation{
		{Name: "user", Hops: []catalog.Hop{{To: users, FromColumns: []string{"user_id"}, ToColumns: []string{"id"}}}},
		{Name: "items", Many: true, Hops: []catalog.Hop{{To: items, FromColumns: []string{"id"}, ToColumns: []string{"order_id"}}}},
	}
	return orders
}

func planOf(t *testing.T, members string) *Plan {
	t.Helper()
	s, err := spec.Parse([]byte(`{"context": {"tenant": "7"}, ` + members + `}`))
	require.NoError(t, err)
	b, err := New(newOrders(), s, Env{Now: time.Date(2025, 3, 4, 12, 0, 0, 0, time.UTC), Limits: config.DefaultLimits()})
	require.NoError(t, err)
	for _, column := range s.Columns {
		_, err := b.AddColumn(column, "columns")
		require.NoError(t, err)
	}
	plan, err := b.Build()
	require.NoError(t, err)
	return plan
}

// printed returns SQL on one line and without quotes, followed by its arguments.
func printed(sql string, args []Arg) string {
	text := strings.NewReplacer("\n", " ", `"`, "").Replace(sql)
	for _, arg := range args {
		text += " | " + string(arg.Value)
	}
	return text
}

func TestEveryOperatorHasItsSQL(t *testing.T) {
	t.Parallel()
	tested := map[spec.Op]bool{}
	for _, c := range []struct {
		field       string
		op          spec.Op
		value, want string
	}{
		{"id", spec.OpEq, `1`, "t1.id = $1 | 1"},
		{"id", spec.OpNe, `1`, "(t1.id = $1) IS NOT TRUE | 1"},
		{"id", spec.OpGt, `1`, "t1.id > $1 | 1"},
		{"id", spec.OpGte, `"1e3"`, "t1.id >= $1 | 1000"},
		{"id", spec.OpLt, `1`, "t1.id < $1 | 1"},
		{"at", spec.OpLte, `"2025-03-04"`, "t1.at < $1 | 2025-03-05T00:00:00Z"},
		{"id", spec.OpIn, `[1, 2]`, `t1.id = ANY($1) | {"1","2"}`},
		{"id", spec.OpNotIn, `[]`, "NOT (false)"},
		{"id", spec.OpBetween, `[1, 2]`, "(t1.id BETWEEN $1 AND $2) | 1 | 2"},
		{"note", spec.OpContains, `"5%"`, `t1.note::text ILIKE $1 | %5\%%`},
		{"tags", spec.OpNotContains, `"a"`, `(t1.tags @> $1) IS NOT TRUE | {"a"}`},
		{"note", spec.OpStartsWith, `"a_"`, `t1.note::text ILIKE $1 | a\_%`},
		{"note", spec.OpEndsWith, `"'; --"`, `t1.note::text ILIKE $1 | %'; --`},
		{"note", spec.OpLike, `"a*b"`, `t1.note::text ILIKE $1 | a%b`},
		{"note", spec.OpNotLike, `"a*"`, `(t1.note::text ILIKE $1) IS NOT TRUE | a%`},
		{"note", spec.OpIsNull, `true`, "t1.note IS NULL"},
		{"note", spec.OpNotNull, `true`, "NOT (t1.note IS NULL)"},
		{"at", spec.OpDuring, `"yesterday"`, "(t1.at >= $1 AND t1.at < $2) | 2025-03-03T00:00:00Z | 2025-03-04T00:00:00Z"},
		{"at", spec.OpTimeBetween, `["22:00", "06:00"]`, "(t1.at::time >= $1 OR t1.at::time <= $2) | 22:00 | 06:00"},
	} {
		plan := planOf(t, `"filter": {"field": "`+c.field+`", "op": "`+string(c.op)+`", "value": `+c.value+`}`)
		assert.Equal(t, c.want, printed(plan.where[0], plan.args), c.op)
		tested[c.op] = true
	}
	for _, op := range spec.Ops() {
		assert.True(t, tested[op], "%s has no case here", op)
	}
}

func TestRelationsBecomeJoinsAndSubqueries(t *testing.T) {
	t.Parallel()
	for members, want := range map[string]string{
		`"columns": ["note"], "sort": ["-note"], "limit": 5`: "SELECT t1.note, t1.id FROM orders t1 ORDER BY t1.note DESC NULLS LAST, t1.id DESC LIMIT 5",
		`"columns": ["user.id"]`:                             "SELECT t2.id, t1.id FROM orders t1 LEFT JOIN users t2 ON t2.id = t1.user_id AND t2.tenant = $1 ORDER BY t1.id | 7",
		`"filter": {"has": "user"}`:                          "SELECT t1.id FROM orders t1 WHERE EXISTS (SELECT 1 FROM users t2 WHERE t2.id = t1.user_id AND t2.tenant = $1) ORDER BY t1.id | 7",
		`"columns": [{"field": "items", "aggregate": "count"}]`: "SELECT coalesce(t3.v, 0), t1.id FROM orders t1 " +
			"LEFT JOIN (SELECT t2.order_id AS k1, count(*)::bigint AS v FROM items t2 GROUP BY t2.order_id) t3 ON t3.k1 = t1.id ORDER BY t1.id",
		`"columns": ["items.id"], "expand": "items"`: "SELECT t2.id, t1.id FROM orders t1 LEFT JOIN items t2 ON t2.order_id = t1.id ORDER BY t1.id, t2.id",
	} {
		statement := planOf(t, members).SelectAll()
		assert.Equal(t, want, printed(statement.SQL, statement.Args), members)
	}
}

func TestTheRowsAfterAPositionAreRangesThatAnIndexCanRead(t *testing.T) {
	t.Parallel()
	plan := planOf(t, `"sort": ["note"]`)
	conditions := func(note []byte) (ranges []string) {
		for _, r := range plan.Ranges(Position{{Value: note}, {Value: []byte("1")}}) {
			ranges = append(ranges, printed(strings.Join(r.conditions, " AND "), nil))
		}
		return ranges
	}
	assert.Equal(t, []string{"(t1.note, t1.id) > ($1, $2)", "t1.note IS NULL"}, conditions([]byte("a")))
	assert.Equal(t, []string{"t1.note IS NULL AND t1.id > $2"}, conditions(nil))
}
