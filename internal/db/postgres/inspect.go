package postgres

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Inspector reads the schema for one load of a catalog, and caches the types that it has seen. It is not
// safe for concurrent use.
type Inspector struct {
	db    *DB
	types map[uint32]typeRow
	// encoding is the database's, once encodingKnown is set.
	encoding      *catalog.Encoding
	encodingKnown bool
}

// Inspector returns a fresh Inspector.
func (db *DB) Inspector() *Inspector { return &Inspector{db: db, types: map[uint32]typeRow{}} }

// relationSQL tries a name first as SQL parses it and then literally, so that shop.Orders finds a table
// that was created in quotes. Its last column is true for a table with inheriting children, whose rows its
// unique indexes do not cover.
const relationSQL = `
SELECT c.oid, format('%I.%I', n.nspname, c.relname),
       c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.oid = coalesce(
  CASE WHEN $1::text ~ '^(("([^"]|"")+"|[^[:space:]".]+)[.])?("([^"]|"")+"|[^[:space:]".]+)$' THEN to_regclass($1) END,
  (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
   WHERE c.relname = $1 AND pg_table_is_visible(c.oid)
      OR c.relname::text = substr($1, strpos($1, '.') + 1) AND n.nspname::text = split_part($1, '.', 1) LIMIT 1))`

// NOT NULL counts only where it is enforced: not on a foreign table, and not
// while it is NOT VALID.
const columnsSQL = `
SELECT a.attname, a.atttypid, a.atttypmod,
       a.attnotnull AND c.relkind <> 'f' AND NOT EXISTS (
         SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'n' AND conkey[1] = a.attnum AND NOT convalidated),
       NOT has_column_privilege(c.oid, a.attnum, 'SELECT'), a.attgenerated <> '', format_type(a.atttypid, a.atttypmod),
       CASE WHEN a.attcollation <> 0 THEN a.attcollation::regcollation::text ELSE '' END
FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid
WHERE c.oid = $1 AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum`

// indexesSQL gives an empty name for an index column that is an expression, or that is sorted differently
// from ORDER BY.
const indexesSQL = `
SELECT i.indisprimary, i.indisunique,
       array_agg(CASE WHEN o.opcdefault AND a.attcollation = i.indcollation[k] THEN a.attname::text ELSE '' END ORDER BY k),
       array_agg(i.indoption[k] ORDER BY k)
FROM pg_index i
JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am m ON m.oid = c.relam AND m.amname = 'btree'
CROSS JOIN generate_series(0, i.indnkeyatts - 1) k
JOIN pg_opclass o ON o.oid = i.indclass[k]
LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[k]
WHERE i.indrelid = $1 AND i.indisvalid AND i.indpred IS NULL
GROUP BY i.indexrelid, i.indisprimary, i.indisunique ORDER BY i.indexrelid`

// foreignKeysSQL skips the copies that a foreign key to a partitioned table has for each partition.
const foreignKeysSQL = `
SELECT format('%I.%I', n.nspname, c.relname),
       ARRAY(SELECT attname::text FROM unnest(k.conkey) WITH ORDINALITY u(num, i)
             JOIN pg_attribute ON attrelid = k.conrelid AND attnum = num ORDER BY i),
       ARRAY(SELECT attname::text FROM unnest(k.confkey) WITH ORDINALITY u(num, i)
             JOIN pg_attribute ON attrelid = k.confrelid AND attnum = num ORDER BY i)
FROM pg_constraint k JOIN pg_class c ON c.oid = k.confrelid JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE k.conrelid = $1 AND k.contype = 'f' AND NOT (c.relispartition AND k.conparentid <> 0)
GROUP BY n.nspname, c.relname, k.conrelid, k.confrelid, k.conkey, k.confkey ORDER BY k.conkey, 1`

// Table implements catalog.Inspector.
func (in *Inspector) Table(ctx context.Context, name string) (*catalog.Table, error) {
	var (
		oid       uint32
		inherited bool
		table     catalog.Table
	)
	err := in.db.pool.QueryRow(ctx, relationSQL, name).Scan(&oid, &table.SQL, &inherited)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, in.unknownTable(ctx, name)
	}
	if err == nil {
		table.Columns, err = in.columns(ctx, oid)
	}
	if err == nil {
		err = in.indexes(ctx, oid, &table, inherited)
	}
	if err == nil {
		rows, _ := in.db.pool.Query(ctx, foreignKeysSQL, oid)
		table.ForeignKeys, err = pgx.CollectRows(rows, pgx.RowToStructByPos[catalog.ForeignKey])
	}
	return &table, in.db.classify(ctx, err)
}

func (in *Inspector) unknownTable(ctx context.Context, name string) error {
	names, err := in.TableNames(ctx)
	if err != nil {
		return err
	}
	return spec.Unknown(spec.CodeSchemaChanged, "table or view", name, names)
}

// TableNames lists the tables and views that the role can read, as SQL on its
// search path names them.
func (in *Inspector) TableNames(ctx context.Context) ([]string, error) {
	rows, _ := in.db.pool.Query(ctx, `
SELECT c.oid::regclass::text FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
  AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
  AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
ORDER BY n.nspname, c.relname`)
	names, err := pgx.CollectRows(rows, pgx.RowTo[string])
	return names, in.db.classify(ctx, err)
}

type columnRow struct {
	Name                string
	OID                 uint32
	Modifier            int32
	NotNull             bool
	Denied              bool
	Generated           bool
	Declared, Collation string
}

func (in *Inspector) columns(ctx context.Context, table uint32) ([]catalog.Column, error) {
	rows, _ := in.db.pool.Query(ctx, columnsSQL, table)
	found, err := pgx.CollectRows(rows, pgx.RowToStructByPos[columnRow])
	if err != nil {
		return nil, err
	}
	return in.withTypes(ctx, found)
}

func (in *Inspector) withTypes(ctx context.Context, rows []columnRow) ([]catalog.Column, error) {
	columns := make([]catalog.Column, len(rows))
	for i, row := range rows {
		typ, err := in.describe(ctx, row.OID, row.Modifier)
		if err != nil {
			return nil, err
		}
		columns[i] = catalog.Column{
			Name: row.Name, Type: typ, NotNull: row.NotNull, Unreadable: row.Denied,
			Generated: row.Generated, DeclaredType: row.Declared, Collation: row.Collation,
		}
	}
	return columns, nil
}

func (in *Inspector) indexes(ctx context.Context, oid uint32, table *catalog.Table, inherited bool) error {
	const descending, nullsFirst = 1, 2
	var (
		primary, unique bool
		names           []string
		options         []int16
	)
	rows, _ := in.db.pool.Query(ctx, indexesSQL, oid)
	_, err := pgx.ForEachRow(rows, []any{&primary, &unique, &names, &options}, func() error {
		index := catalog.Index{Unique: unique && !inherited}
		for i, name := range names {
			if name == "" {
				index.Unique = false
				break
			}
			index.Columns = append(index.Columns,
				catalog.IndexColumn{Name: name, Desc: options[i]&descending != 0, NullsFirst: options[i]&nullsFirst != 0})
			if primary {
				table.PrimaryKey = append(table.PrimaryKey, name)
			}
		}
		if len(index.Columns) > 0 {
			table.Indexes = append(table.Indexes, index)
		}
		return nil
	})
	return err
}

// Query implements catalog.Inspector.
func (in *Inspector) Query(ctx context.Context, sql string) ([]catalog.Column, error) {
	conn, err := in.db.pool.Acquire(ctx)
	if err != nil {
		return nil, in.db.classify(ctx, err)
	}
	described, err := conn.Conn().PgConn().Prepare(ctx, "", sql, nil)
	conn.Release()
	if err != nil {
		return nil, in.db.classify(ctx, err)
	}
	if len(described.ParamOIDs) > 0 {
		return nil, spec.Errorf(spec.CodeQueryFailed, "the SQL cannot have parameters such as $1").
			WithHint("select the column, and let a scope or a filter compare it")
	}
	rows := make([]columnRow, len(described.Fields))
	for i, field := range described.Fields {
		rows[i] = columnRow{Name: field.Name, OID: field.DataTypeOID, Modifier: field.TypeModifier}
	}
	columns, err := in.withTypes(ctx, rows)
	for _, column := range columns {
		// A query's description does not say whether a column has a domain.
		column.Type.MayBeDomain = true
	}
	return columns, in.db.classify(ctx, err)
}

// fingerprintSQL uses the row versions of the system catalogs, which change with every ALTER. The validity
// of an index and the role's privileges can change without a new version, so they are read too.
// to_regclass is avoided because it raises an error for a schema that the role may no longer use, which
// would fail the datasets of all other schemas too.
const fingerprintSQL = `
SELECT md5(concat(
  (SELECT string_agg(concat_ws(':', t, c.oid, has_schema_privilege(n.oid, 'USAGE'),
     (SELECT string_agg(concat(xmin, has_column_privilege(attrelid, attnum, 'SELECT')), ',' ORDER BY attnum)
      FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0),
     (SELECT string_agg(concat(indexrelid, indisvalid), ',' ORDER BY indexrelid) FROM pg_index WHERE indrelid = c.oid),
     (SELECT count(*) FROM pg_inherits WHERE inhparent = c.oid)), ';' ORDER BY t)
   FROM unnest($1::text[]) t
   LEFT JOIN pg_namespace n ON n.nspname = (parse_ident(t))[1]::name
   LEFT JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = (parse_ident(t))[2]::name),
  (SELECT sum(xmin::text::bigint) FROM pg_enum)))`

// Fingerprint returns a text that changes with the columns, indexes or grants of these tables, and with
// the labels of any enum. The tables are named as in catalog.Table.SQL.
func (db *DB) Fingerprint(ctx context.Context, tables []string) (string, error) {
	var fingerprint string
	err := db.pool.QueryRow(ctx, fingerprintSQL, tables).Scan(&fingerprint)
	return fingerprint, db.classify(ctx, err)
}
