package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
)

// oddTypes holds a type, a value as Postgres reads it and, if it differs, an operand
// that equals it or one of its items.
var oddTypes = [][3]string{
	{"mood", "sad"}, {"feeling", "sad"}, {"positive", "3"}, {"mood[]", "{sad}", "sad"}, {"feeling[]", "{sad}", "sad"},
	{"positive[]", "{3}", "3"}, {"numbers", "{3}", "3"}, {"numbers[]", `{"{3}"}`, "{3}"}, {"pair", "(1,a)"}, {"pair[]", `{"(1,a)"}`, "(1,a)"},
	{"noted", "(1,{})"}, {"noted[]", `{"(1,{})"}`, "(1,{})"}, {"char(3)", "abc"}, {"varchar(3)[]", "{abc}", "abc"}, {`"char"`, "a"},
	{"name", "a"}, {"bit(3)", "101"}, {"money", "3"}, {"inet", "10.0.0.1"}, {"cidr", "10.0.0.0/8"}, {"interval", "1 day"}, {"timetz", "10:00+01"},
	{"time", "10:00"}, {"int4range", "[1,3)"}, {"point", "(1,2)"}, {"box[]", "{(1,1),(0,0)}", "(1,1),(0,0)"}, {"xml", "<a/>"}, {"tsvector", "a"},
	{"json", "3"}, {"json[]", "{3}", "3"}, {"jsonb[]", "{3}", "3"}, {"bytea", "a", "YQ=="}, {"oid", "3"}, {"xid", "3"}, {"regclass", "pg_class"},
	{"real", "0.1"}, {"boolean[]", "{t}", "yes"}, {"timestamptz[]", "{2025-01-01}", "2025-01-01"},
	{"uuid", "00000000-0000-0000-0000-000000000001"}, {"date", "2025-01-01"},
}

func TestPostgresRunsWhateverIsAcceptedOfAnyType(t *testing.T) {
	t.Parallel()
	types := oddTypes
	if testenv.SupportsAnyNumericScale(t) {
		types = append(slices.Clip(types), [3]string{"numeric(5,-2)", "300"})
	}
	var columns, values []string
	for i, odd := range types {
		columns, values = append(columns, fmt.Sprintf("c%d %s", i, odd[0])), append(values, "'"+odd[1]+"'")
	}
	s := start(t, setup{
		SQL: `CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN feeling AS mood; CREATE DOMAIN positive AS int CHECK (VALUE > 0);
			CREATE DOMAIN numbers AS int[]; CREATE TYPE pair AS (n int, s text); CREATE TYPE noted AS (n int, note json);
			CREATE TABLE t (id int PRIMARY KEY, parent_id int REFERENCES t, ` + strings.Join(columns, ", ") + `);
			INSERT INTO t SELECT i, 1, ` + strings.Join(values, ", ") + ` FROM generate_series(1, 2) i; INSERT INTO t VALUES (3, 1)`,
		Config: `datasets: {t: {table: t, relations: {children: {dataset: t, many: true}}}}`,
	})
	for i, odd := range types {
		field, operand := fmt.Sprint("c", i), odd[2]
		if operand == "" {
			operand = odd[1]
		}
		operand = url.QueryEscape(operand)
		queries := []string{"values?field=" + field, "rows?fields=id&sums=" + field}
		sorted := []string{field}
		for _, op := range []spec.Op{spec.OpEq, spec.OpGt, spec.OpContains, spec.OpIn, spec.OpNotNull} {
			key, value := fmt.Sprintf("[%s]", op), operand
			switch op {
			case spec.OpIn:
				key += "[]"
			case spec.OpNotNull:
				value = "true"
			}
			for _, path := range []string{field, "list(children." + field + ")"} {
				queries = append(queries, "rows?fields=id&filter["+path+"]"+key+"="+value)
			}
		}
		for _, aggregate := range query.Aggregates() {
			path := aggregate + "(children." + field + ")"
			queries = append(queries, "rows?fields="+path)
			if aggregate == "list" || aggregate == "first" {
				sorted = append(sorted, path)
			}
		}
		runs := func(query string) bool {
			r := s.Call("GET", "/v1/datasets/t/"+query, "")
			refused := r.Status == http.StatusUnprocessableEntity && !strings.Contains(string(r.Body), "SQLSTATE")
			assert.True(t, r.Status == http.StatusOK || refused, "%s: %s: %s", odd[0], query, r.Body)
			return r.Status == http.StatusOK
		}
		for _, query := range queries {
			runs(query)
		}
		for _, path := range sorted {
			if first := "rows?fields=id&limit=1&sort=" + path; runs(first) {
				next := harness.Decode[idPage](t, s.Call("GET", "/v1/datasets/t/"+first, ""), http.StatusOK).NextCursor
				assert.True(t, runs(first+"&cursor="+*next), odd[0])
			}
		}
	}
}
