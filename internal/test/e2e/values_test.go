package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/testenv"
)

func TestEveryTypeComesOutAsDocumented(t *testing.T) {
	t.Parallel()
	type value struct{ sql, text, json string }
	cases := []value{
		{`NULL::int`, ``, `null`},
		{`''::text`, `""`, `""`},
		{`false`, `false`, `false`},
		{`(-32768)::int2`, `-32768`, `-32768`},
		{`9007199254740993`, `9007199254740993`, `9007199254740993`},
		{`(-7.5)::numeric(8,2)`, `-7.50`, `-7.50`},
		{`0.00000000001000`, `0.00000000001000`, `0.00000000001000`},
		{`1e20`, `100000000000000000000`, `100000000000000000000`},
		{`'NaN'::numeric`, `NaN`, `"NaN"`},
		{`'-Infinity'::numeric`, `-Infinity`, `"-Infinity"`},
		{`0.1::float4`, `0.1`, `0.1`},
		{`1e300::float8`, `1e+300`, `1e+300`},
		{`'Infinity'::float8`, `Infinity`, `"Infinity"`},
		{`date '2025-02-01'`, `2025-02-01`, `"2025-02-01"`},
		{`date '0044-03-15 BC'`, `0044-03-15 BC`, `"0044-03-15 BC"`},
		{`date '5874897-12-31'`, `5874897-12-31`, `"5874897-12-31"`},
		{`date '-infinity'`, `-Infinity`, `"-Infinity"`},
		{`timestamp '1999-12-31 23:59:59.25'`, `1999-12-31T23:59:59.25`, `"1999-12-31T23:59:59.25"`},
		{`timestamp '294276-12-31 23:59:59.999999'`, `294276-12-31T23:59:59.999999`, `"294276-12-31T23:59:59.999999"`},
		{`timestamptz '2025-01-31 20:00Z'`, `2025-01-31T21:00:00+01:00`, `"2025-01-31T21:00:00+01:00"`},
		{`timestamptz '1996-10-27 00:59:59.5Z'`, `1996-10-27T02:59:59.5+02:00`, `"1996-10-27T02:59:59.5+02:00"`},
		{`timestamptz '1850-01-01 00:00Z'`, `1850-01-01T00:53:28+00:53:28`, `"1850-01-01T00:53:28+00:53:28"`},
		{`timestamptz 'infinity'`, `Infinity`, `"Infinity"`},
		{`time '03:04:05.6'`, `03:04:05.6`, `"03:04:05.6"`},
		{`interval '1 year 2 days 03:00'`, `1 year 2 days 03:00:00`, `"1 year 2 days 03:00:00"`},
		{`'00420'::char(6)`, `00420 `, `"00420 "`},
		{`'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'::uuid`, `a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11`, `"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"`},
		{`'\x0102'::bytea`, `AQI=`, `"AQI="`},
		{`'[1.10]'::jsonb`, `[1.10]`, `[1.10]`},
		{`E'[\n1]'::json`, "\"[\n1]\"", `[1]`},
		{`'10.0.0.1'::inet`, `10.0.0.1`, `"10.0.0.1"`},
		{`'happy'::mood`, `happy`, `"happy"`},
		{`1.5::price`, `1.50`, `1.50`},
		{`ROW(1, NULL)::pair`, `"(1,)"`, `"(1,)"`},
		{`tstzrange('2025-01-01 00:00Z', NULL)`, `"[""2025-01-01 01:00:00+01"",)"`, `"[\"2025-01-01 01:00:00+01\",)"`},
		{`'1 2'::int2vector`, `1 2`, `"1 2"`},
		{`'{}'::int[]`, `[]`, `[]`},
		{`'[0:1][1:2]={{1,NULL},{3,4}}'::int[]`, `"[[1,null],[3,4]]"`, `[[1,null],[3,4]]`},
		{`ARRAY[1.5::price]`, `[1.50]`, `[1.50]`},
		{`ARRAY['NaN'::float8]`, `"[""NaN""]"`, `["NaN"]`},
		{`ARRAY[timestamptz '2025-07-01 00:00Z']`, `"[""2025-07-01T02:00:00+02:00""]"`, `["2025-07-01T02:00:00+02:00"]`},
		{`'[2:6]={a,NULL,"NULL","{\\\"}",""}'::text[]`, `"[""a"",null,""NULL"",""{\\\""}"",""""]"`, `["a",null,"NULL","{\\\"}",""]`},
		{`ARRAY['{"a": 1}'::jsonb]`, `"[{""a"":1}]"`, `[{"a":1}]`},
		{`ARRAY['happy'::mood]`, `"[""happy""]"`, `["happy"]`},
		{`ARRAY[box '(1,1),(0,0)', box '(2,2),(0,0)']`, `"[""(1,1),(0,0)"",""(2,2),(0,0)""]"`, `["(1,1),(0,0)","(2,2),(0,0)"]`},
	}
	if testenv.SupportsAnyNumericScale(t) {
		cases = append(cases, value{`12345::numeric(3,-2)`, `12300`, `12300`})
	}
	var columns, text, members []string
	for i, c := range cases {
		columns = append(columns, fmt.Sprintf("%s AS c%d", c.sql, i))
		text, members = append(text, c.text), append(members, fmt.Sprintf(`"c%d":%s`, i, c.json))
	}
	s := start(t, setup{
		SQL: `CREATE TYPE mood AS ENUM ('sad', 'happy'); CREATE DOMAIN price AS numeric(6,2); CREATE TYPE pair AS (a int, b text);
			CREATE TABLE vals AS SELECT ` + strings.Join(columns, ", "),
		Config: `datasets: {vals: {table: vals}, query: {sql: "SELECT * FROM vals -- all of it"}}`,
	})
	for _, dataset := range []string{"vals", "query"} {
		spec := `{"dataset": "` + dataset + `", "timezone": "Europe/Berlin", `
		assert.Equal(t, strings.Join(text, ",")+"\n", s.ExportFile(spec+`"options": {"include_bom": false, "include_headers": false}}`))
		assert.Equal(t, "{"+strings.Join(members, ",")+"}\n", s.ExportFile(spec+`"format": "jsonl"}`))
	}
}

func TestNumbersEqualPostgresOwnText(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `SELECT setseed(0.25); CREATE TABLE numbers AS
			SELECT i AS id, round(((random() - 0.5) * 10 ^ (i % 41 - 20))::numeric, i % 29 - 4) AS exact, (random() - 0.5) * 10 ^ (i % 31 - 16) AS double
			FROM generate_series(1, 5000) i`,
		Config: `datasets: {numbers: {table: numbers, key: [id]}}`,
	})
	require.Equal(t, s.DB.Select(t, "TABLE numbers ORDER BY id"), s.ExportRows(`{"dataset": "numbers"}`))
}
