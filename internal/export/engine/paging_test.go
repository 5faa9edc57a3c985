package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/test/testenv"
)

func open(t *testing.T, db *testenv.DB, yaml string) *Engine {
	t.Helper()
	cfg, err := config.Load(config.Options{Data: fmt.Appendf(nil, "sources: {default: %q}\n%s", db.URL, yaml)})
	require.NoError(t, err)
	databases := sources.New(cfg, 2)
	t.Cleanup(databases.Close)
	e, err := Open(t.Context(), cfg, Options{Sources: databases})
	require.NoError(t, err)
	return e
}

// lines exports a spec as bare CSV lines.
func lines(t *testing.T, e *Engine, s spec.Spec) ([]string, *Export) {
	t.Helper()
	s.Options = spec.Options{"include_bom": spec.Bool(false), "include_headers": spec.Bool(false)}
	export, err := e.Check(t.Context(), s, time.Now())
	require.NoError(t, err)
	var file bytes.Buffer
	require.NoError(t, export.NewRun(RunOptions{}).Write(t.Context(), &file))
	return strings.Fields(file.String()), export
}

// sortable lists types with a few values each, so that ties are common. Some values
// are equal without being alike.
var sortable = []struct {
	typ    string
	values []string
}{
	{"int2", []string{"-1", "0", "7"}},
	{"int8", []string{"9007199254740992", "9007199254740993", "-5"}},
	{"numeric", []string{"1.0", "1.00", "NaN", "-0.001", "Infinity"}},
	{"float4", []string{"0.1", "NaN", "-0", "0", "16777216"}},
	{"float8", []string{"0.1", "0.10000000000000002", "-Infinity", "NaN"}},
	{"bool", []string{"t", "f"}},
	{"text", []string{"", "a", "A", "é", "a b", "it''s"}},
	{`text COLLATE "C"`, []string{"", "a", "B", "é"}},
	{"varchar(5)", []string{"x", "x ", "y"}},
	{"char(3)", []string{"x", "x ", "y"}},
	{"citext", []string{"a", "A", "b", "C"}},
	{"hidden.ltree", []string{"a.b", "a", "b"}},
	{"date", []string{"2025-01-01", "infinity", "0044-03-15 BC"}},
	{"timestamp", []string{"2025-01-01 00:00:00.000001", "2025-01-01", "-infinity"}},
	{"timestamptz", []string{"2025-10-26 00:30Z", "2025-10-26 01:30Z", "1850-01-01 00:00Z"}},
	{"timetz", []string{"10:00+01", "09:00+00", "23:59:59.9-08"}},
	{"interval", []string{"1 day", "24 hours", "-1 mon 3 days"}},
	{"uuid", []string{"00000000-0000-0000-0000-000000000001", "ffffffff-0000-0000-0000-000000000000"}},
	{"bytea", []string{`\x`, `\x00`, `\xff`}},
	{"inet", []string{"10.0.0.1", "10.0.0.0/8", "::1"}},
	{"money", []string{"1.50", "-3"}},
	{"jsonb", []string{"null", "1", `{"a": 1}`, "[]"}},
	{"int[]", []string{"{}", "{1,NULL}", "{1}", "[2:2]={1}"}},
	{"text[]", []string{"{}", `{"a b"}`, "{NULL}"}},
	{"int4range", []string{"empty", "[1,5)", "(,3)"}},
	{"mood", []string{"sad", "ok", "happy"}},
	{"feeling", []string{"sad", "ok", "happy"}},
	{"pair", []string{"(,)", "(1,)", "(1,a)", "(,a)"}},
}

// randomTable is a table with a random key and an index that often, but not always,
// serves a random order.
type randomTable struct {
	name, sql, orderBy string
	sort               []spec.Sort
}

func newRandomTable(r *rand.Rand, name string) randomTable {
	table := randomTable{name: name}
	key := [][]string{{"id"}, {"id"}, {"part", "id"}}[r.IntN(3)]
	columns := []string{"id int NOT NULL", "part int NOT NULL"}
	values := make([][]string, r.IntN(40))
	for i, id := range r.Perm(len(values)) {
		values[i] = []string{fmt.Sprint(id), fmt.Sprint(r.IntN(3))}
	}
	var order, index []string
	direction := map[bool]string{true: " DESC", false: ""}
	backward, desc := r.IntN(2) == 0, false
	for c := range r.IntN(4) {
		kind, nullable := sortable[r.IntN(len(sortable))], r.IntN(3) > 0
		column := fmt.Sprint("c", c)
		columns = append(columns, column+" "+kind.typ+map[bool]string{false: " NOT NULL"}[nullable])
		for i := range values {
			value := "'" + kind.values[r.IntN(len(kind.values))] + "'"
			if nullable && r.IntN(4) == 0 {
				value = "NULL"
			}
			values[i] = append(values[i], value)
		}
		desc = r.IntN(2) == 0
		first := r.IntN(3) == 0
		nulls := map[bool]string{true: "first", false: "last"}
		table.sort = append(table.sort, spec.Sort{Field: column, Desc: desc, Nulls: nulls[first]})
		order = append(order, column+direction[desc]+" NULLS "+nulls[first])
		index = append(index, column+direction[desc != backward]+" NULLS "+nulls[first != backward != (r.IntN(6) == 0)])
	}
	for _, column := range key {
		order, index = append(order, column+direction[desc]), append(index, column+direction[desc != backward])
	}
	table.orderBy = strings.Join(order, ", ")
	table.sql = fmt.Sprintf("CREATE TABLE %s (%s, PRIMARY KEY (%s));", name, strings.Join(columns, ", "), strings.Join(key, ", "))
	for _, row := range values {
		table.sql += fmt.Sprintf("INSERT INTO %s VALUES (%s);", name, strings.Join(row, ", "))
	}
	if r.IntN(5) > 0 {
		table.sql += fmt.Sprintf("CREATE INDEX ON %s (%s);", name, strings.Join(index, ", "))
	}
	return table
}

func TestExportEqualsOnePlainOrderBy(t *testing.T) {
	t.Parallel()
	r, db := rand.New(rand.NewPCG(20, 26)), testenv.Postgres(t)
	sql := `CREATE EXTENSION citext; CREATE SCHEMA hidden; CREATE EXTENSION ltree SCHEMA hidden;
		CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy'); CREATE DOMAIN feeling AS mood; CREATE TYPE pair AS (a int, b text);`
	yaml := "datasets:\n"
	tables := make([]randomTable, 250)
	for i := range tables {
		tables[i] = newRandomTable(r, fmt.Sprint("t", i))
		sql, yaml = sql+tables[i].sql, yaml+fmt.Sprintf("  t%d: {table: t%d}\n", i, i)
	}
	db.Exec(t, sql)
	e, keysets := open(t, db, yaml), 0
	for _, table := range tables {
		want := []string{}
		for _, row := range db.Select(t, "SELECT id FROM "+table.name+" ORDER BY "+table.orderBy) {
			want = append(want, row[0])
		}
		for _, size := range []int64{1, 2 + r.Int64N(12)} {
			s, limit := spec.Spec{Dataset: table.name, Columns: spec.Fields("id"), Sort: table.sort, ChunkSize: &size}, len(want)
			if size > 1 && r.IntN(3) == 0 {
				limit = r.IntN(len(want) + 1)
				s.Limit = new(int64(limit))
			}
			s.Timezone = "Europe/Berlin"
			got, export := lines(t, e, s)
			require.Equal(t, want[:limit], got, "chunks of %d, ORDER BY %s\n%s", size, table.orderBy, table.sql)
			if export.sheets[0].query.reader.Plan.NoKeysetReason == "" {
				keysets++
			}
		}
	}
	require.Greater(t, keysets, len(tables), "most runs should page by keyset")
	require.Less(t, keysets, 2*len(tables)-50, "some runs should use a cursor")
}
