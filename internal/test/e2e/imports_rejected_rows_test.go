package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/tasks/record"
)

// noteReadsSQL creates a trigger function that stores how many rows the transaction has read,
// which no load on the machine changes.
const noteReadsSQL = `
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  NEW.reads = (SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relname ~ '^(items|outflow_)'); RETURN NEW; END $$;`

func TestFindingRefusedRowsDoesNotReadATenantAgainAndAgain(t *testing.T) {
	t.Parallel()
	const rows = 20_000
	for name, key := range map[string]string{"a key of its own": "id", "a key within the tenant": "tenant, id"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, setup{Sources: writable, SQL: noteReadsSQL + fmt.Sprintf(`
CREATE TABLE items (tenant int, id int, n int CHECK (n > 0), reads bigint, PRIMARY KEY (%s)) WITH (autovacuum_enabled = off);
CREATE INDEX ON items (tenant);
INSERT INTO items SELECT 2 + i %% 500, -i, 1 FROM generate_series(1, 2000) i; ANALYZE items;
INSERT INTO items SELECT 1, i, 1 FROM generate_series(1, %d) i;
CREATE TRIGGER note BEFORE UPDATE ON items FOR EACH ROW WHEN (NEW.id = %[2]d) EXECUTE FUNCTION note()`, key, rows), Config: `
datasets: {items: {table: items}}
imports: {items: {source: primary, table: items, mode: update, scope: {field: tenant, value: 1}}}`})
			export := s.Wait(s.Submit(`{"dataset": "items", "track": true}`))
			var file strings.Builder
			file.WriteString("id,n\n")
			for id := 1; id <= rows; id++ {
				n := 2
				if id <= 400 && id%4 == 0 {
					n = 0
				}
				fmt.Fprintf(&file, "%d,%d\n", id, n)
			}
			file.WriteString("99999,1\n")
			job := s.runImport("target=items&on_error=skip&export="+export.ID, file.String())
			assert.Equal(t, record.Counts{Updated: rows - 100, Rejected: 100, Unmatched: 1}, job.Counts)
			assert.Less(t, s.selectInt("SELECT max(reads) FROM items"), 100*rows)
		})
	}
}

func TestFindingRefusedRowsDoesNotDependOnAnIndexOfTheKey(t *testing.T) {
	t.Parallel()
	const rows = 10_000
	for name, indexes := range map[string]string{
		"no index":              "",
		"one that looks better": "CREATE UNIQUE INDEX ON items (tenant, sku); CREATE INDEX ON items (tenant);",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, setup{Sources: writable, SQL: noteReadsSQL + fmt.Sprintf(`
CREATE TABLE items (id serial PRIMARY KEY, tenant int, sku text, n int CHECK (n > 0), reads bigint) WITH (autovacuum_enabled = off); %s
INSERT INTO items (tenant, sku, n) SELECT 1 + i, 's' || i, 1 FROM generate_series(1, 2000) i; ANALYZE items;
INSERT INTO items (tenant, sku, n) SELECT 1, 'a-sku-of-some-length-' || i, 1 FROM generate_series(1, %d) i;
CREATE TRIGGER note BEFORE INSERT ON items FOR EACH ROW WHEN (NEW.sku = 'last') EXECUTE FUNCTION note()`, indexes, rows),
				Config: "imports: {items: {source: primary, table: items, mode: upsert, key: [sku], scope: {field: tenant, value: 1}}}",
			})
			var file strings.Builder
			file.WriteString("sku,n\n")
			for i := 1; i <= rows; i++ {
				n := 2
				if i <= 400 && i%4 == 0 {
					n = 0
				}
				fmt.Fprintf(&file, "a-sku-of-some-length-%d,%d\n", i, n)
			}
			file.WriteString("last,2\n")
			assert.Equal(t, record.Counts{Inserted: 1, Updated: rows - 100, Rejected: 100}, s.runImport("target=items&on_error=skip", file.String()).Counts)
			assert.Empty(t, s.tableRows("items WHERE tenant <> 1 AND n <> 1"))
			assert.Less(t, s.selectInt("SELECT max(reads) FROM items"), 100*rows)
		})
	}
}

// The trigger stands for another transaction, which commits while the import looks for the failing rows.
func TestARowThatAppearsDuringAnUpsertIsUpdated(t *testing.T) {
	t.Parallel()
	s := start(t, setup{Sources: writable, SQL: `
CREATE TABLE items (id serial PRIMARY KEY, tenant int, sku text, n int CHECK (n > 0), UNIQUE (tenant, sku));
INSERT INTO items (tenant, sku, n) VALUES (1, 'early', 1);
CREATE FUNCTION add() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO items (tenant, sku, n) VALUES (1, 'late', 1); RETURN NULL; END $$;
CREATE TRIGGER add AFTER UPDATE ON items FOR EACH ROW WHEN (NEW.sku = 'early') EXECUTE FUNCTION add()`,
		Config: "imports: {items: {source: primary, table: items, mode: upsert, key: [sku], scope: {field: tenant, value: 1}}}",
	})
	assert.Equal(t, record.Counts{Updated: 2, Rejected: 1}, s.runImport("target=items&on_error=skip", "sku,n\nearly,2\nbad,0\nlate,3\n").Counts)
	assert.Equal(t, [][]string{{"early", "2"}, {"late", "3"}}, s.DB.Select(t, "SELECT sku, n FROM items ORDER BY sku"))
}

func (s *stack) selectInt(sql string) int {
	s.T.Helper()
	n, err := strconv.Atoi(s.DB.Select(s.T, sql)[0][0])
	require.NoError(s.T, err)
	return n
}

func TestARenumberedListTakesAFewTriesARowHoweverItIsSorted(t *testing.T) {
	t.Parallel()
	s := start(t, setup{Sources: writable, SQL: `
CREATE TABLE steps (id int PRIMARY KEY, list int, place int, UNIQUE (list, place));
INSERT INTO steps SELECT i, i % 2, i / 2 FROM generate_series(0, 100) i;
CREATE SEQUENCE tries;
CREATE FUNCTION tried() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('tries'); RETURN NULL; END $$;
CREATE TRIGGER tried BEFORE UPDATE ON steps EXECUTE FUNCTION tried()`,
		Config: "imports: {steps: {source: primary, table: steps, mode: update}}",
	})
	var file strings.Builder
	file.WriteString("id,place\n")
	for i := range 101 {
		id := i * 37 % 101
		fmt.Fprintf(&file, "%d,%d\n", id, id/2+1)
	}
	assert.Equal(t, record.Counts{Updated: 101}, s.runImport("target=steps", file.String()).Counts)
	assert.Empty(t, s.tableRows("steps WHERE place <> id / 2 + 1"))
	assert.Less(t, s.selectInt("SELECT last_value FROM tries"), 3*101)
}

func TestAShuffledChainOfParentsTakesAFewTriesARow(t *testing.T) {
	t.Parallel()
	const rows = 401
	s := start(t, setup{Sources: writable, SQL: `
CREATE TABLE staff (id serial PRIMARY KEY, boss int REFERENCES staff, coach int REFERENCES staff);
CREATE SEQUENCE tries;
CREATE FUNCTION tried() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('tries'); RETURN NULL; END $$;
CREATE TRIGGER tried BEFORE INSERT ON staff EXECUTE FUNCTION tried()`,
		Config: "imports: {staff: {source: primary, table: staff, mode: insert}}",
	})
	var file strings.Builder
	file.WriteString("id,boss,coach\n1000,999,\n")
	for i := range rows {
		// The chain goes by way of each column in turn.
		switch id := i * 149 % rows; {
		case id == 0:
			file.WriteString("0,,\n")
		case id%2 == 0:
			fmt.Fprintf(&file, "%d,%d,\n", id, id-1)
		default:
			fmt.Fprintf(&file, "%d,0,%d\n", id, id-1)
		}
	}
	assert.Equal(t, record.Counts{Inserted: rows, Rejected: 1}, s.runImport("target=staff&on_error=skip", file.String()).Counts)
	assert.Less(t, s.selectInt("SELECT last_value FROM tries"), 4*rows)
}
