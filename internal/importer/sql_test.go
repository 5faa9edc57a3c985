package importer

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachModeGeneratesItsStatements(t *testing.T) {
	t.Parallel()
	im := openImporter(t, `
CREATE TABLE items (id int PRIMARY KEY, tenant int, n int, size int NOT NULL DEFAULT 5, name text);
CREATE TABLE log (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, n int)`, `
  insert: {source: primary, table: items, mode: insert}
  update: {source: primary, table: items, mode: update}
  upsert: {source: primary, table: items, mode: upsert}
  constant: {source: primary, table: items, mode: insert, set: {n: "1"}}
  scoped: {source: primary, table: items, mode: upsert, scope: {field: tenant, value: {context: tenant}}}
  log: {source: primary, table: log, mode: insert}`)
	for _, test := range []struct {
		name, target, header string
		writeBack, noBlanks  bool
		want, args           []string
	}{
		{name: "insert", target: "insert", header: "id,n", want: []string{
			`INSERT INTO target (id, n) OVERRIDING SYSTEM VALUE SELECT s.c0, s.c1 FROM staging WHERE pending`,
		}},
		{name: "update writes only the rows that differ", target: "update", header: "id,n", want: []string{
			`UPDATE target SET n = s.c1 FROM staging WHERE pending AND t.id = s.c0 AND (t.n IS DISTINCT FROM s.c1)`,
		}},
		{name: "text is compared byte by byte", target: "update", header: "id,name", want: []string{
			`UPDATE target SET name = s.c1 FROM staging WHERE pending AND t.id = s.c0 AND (t.name::text COLLATE C IS DISTINCT FROM (s.c1)::text::text COLLATE C)`,
		}},
		{name: "upsert", target: "upsert", header: "id,n", want: []string{
			`UPDATE target SET n = s.c1 FROM staging WHERE pending AND t.id = s.c0 AND (t.n IS DISTINCT FROM s.c1)`,
			`INSERT INTO target (id, n) OVERRIDING SYSTEM VALUE SELECT s.c0, s.c1 FROM staging WHERE pending ` +
				`AND NOT EXISTS (SELECT FROM target WHERE t.id = s.c0) ORDER BY s.n + 0`,
		}},
		{name: "a write-back never inserts", target: "upsert", header: "id,n", writeBack: true, want: []string{
			`UPDATE target SET n = s.c1 FROM staging WHERE pending AND t.id = s.c0 ` +
				`AND EXISTS (SELECT FROM exported h WHERE t.id = h.c0) AND (t.n IS DISTINCT FROM s.c1)`,
		}},
		{name: "a blank takes the default", target: "insert", header: "id,size", want: []string{
			`INSERT INTO target (id, size) OVERRIDING SYSTEM VALUE SELECT s.c0, coalesce(s.c1, (5)::integer) FROM staging WHERE pending`,
		}},
		{name: "a default that no row needs is left out", target: "insert", header: "id,size", noBlanks: true, want: []string{
			`INSERT INTO target (id, size) OVERRIDING SYSTEM VALUE SELECT s.c0, s.c1 FROM staging WHERE pending`,
		}},
		{name: "a constant is bound", target: "constant", header: "id", args: []string{"1"}, want: []string{
			`INSERT INTO target (id, n) OVERRIDING SYSTEM VALUE SELECT s.c0, $1::integer FROM staging WHERE pending`,
		}},
		{name: "the scope gives the tenant, whatever the file says", target: "scoped", header: "id,tenant", args: []string{"7", "7"}, want: []string{
			`INSERT INTO target (tenant, id) OVERRIDING SYSTEM VALUE SELECT $2::integer, s.c0 FROM staging WHERE pending ` +
				`AND NOT EXISTS (SELECT FROM target WHERE t.id = s.c0 AND CASE WHEN in_scope THEN true END) ORDER BY s.n + 0`,
		}},
		{name: "a blank identity is omitted", target: "log", header: "id,n", want: []string{
			`INSERT INTO target (id, n) OVERRIDING SYSTEM VALUE SELECT s.c0, s.c1 FROM staging WHERE pending AND s.c0 IS NOT NULL`,
			`INSERT INTO target (n) OVERRIDING SYSTEM VALUE SELECT s.c1 FROM staging WHERE pending AND s.c0 IS NULL`,
		}},
	} {
		t.Run(test.name, func(t *testing.T) {
			p, err := planFor(t, im, test.target, test.header)
			require.NoError(t, err)
			if test.writeBack {
				p.exportID = "an export"
				p.exportKey = []string{"id"}
			}
			b := newSQLBuilder(p)
			var statements, args []string
			for _, statement := range b.writes(allRows, slices.Repeat([]bool{!test.noBlanks}, len(p.columns))) {
				statements = append(statements, abbreviateSQL(b, statement.sql))
				assert.Equal(t, strings.HasPrefix(statement.sql, "INSERT"), statement.isInsert)
			}
			for _, arg := range b.args {
				args = append(args, string(arg.Value))
			}
			assert.Equal(t, test.want, statements)
			assert.Equal(t, test.args, args)
		})
	}
}

// abbreviateSQL gives the tables and the fixed conditions short names, and drops quotes and
// conditions that are always true.
func abbreviateSQL(b *sqlBuilder, sql string) string {
	if b.scope.SQL != "" {
		sql = strings.ReplaceAll(sql, b.scope.SQL, "in_scope")
	}
	return strings.NewReplacer(
		b.fromTarget, "target", b.fromStaging, "staging", b.exportKeysName, "exported", b.scope.Alias+".", "t.", isPending, "pending",
		" AND true", "", "WHERE true AND", "WHERE", `"`, "", "\n", " ",
	).Replace(sql)
}
