-- A role for imports. It can read, add and change the rows of the tables that you
-- name, and cannot delete a row or reach another table. Run it as a superuser, or
-- as the owner of the database and the tables with CREATEROLE:
--
--   psql "$ADMIN_URL" -v tables=shop.customers,shop.products -f deploy/postgres/writer.sql
--   psql "$ADMIN_URL" -c '\password outflow_writer'
--
-- Run it again to add tables. -v role=NAME gives the role another name. A target with
-- advance_sequence also needs USAGE and UPDATE on its sequences, which this does not grant.
\set ON_ERROR_STOP on
\if :{?role}
\else
  \set role outflow_writer
\endif
\if :{?tables}
\else
  DO $$ BEGIN RAISE 'no table is named' USING HINT = 'add -v tables=SCHEMA.TABLE,...'; END $$;
\endif

BEGIN;

SELECT format('CREATE ROLE %I LOGIN', :'role')
WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'role') \gexec

-- An import stages its rows in a temporary table.
GRANT CONNECT, TEMPORARY ON DATABASE :"DBNAME" TO :"role";

WITH tables AS (
    SELECT oid, relnamespace FROM pg_class WHERE oid = ANY (string_to_array(:'tables', ',')::regclass[])
), sequences AS (
    -- Those that the columns' defaults draw on. An identity column needs no grant.
    SELECT s.oid
    FROM pg_attrdef AS a
    JOIN pg_depend AS d ON d.classid = 'pg_attrdef'::regclass AND d.objid = a.oid AND d.refclassid = 'pg_class'::regclass
    JOIN pg_class AS s ON s.oid = d.refobjid AND s.relkind = 'S'
    WHERE a.adrelid IN (SELECT oid FROM tables)
)
SELECT format('GRANT USAGE ON SCHEMA %s TO %I', relnamespace::regnamespace, :'role') FROM tables
UNION
-- An import names its columns' types, which can be in an extension's schema.
SELECT format('GRANT USAGE ON SCHEMA %s TO %I', t.typnamespace::regnamespace, :'role')
FROM pg_attribute AS a JOIN pg_type AS t ON t.oid = a.atttypid
WHERE a.attrelid IN (SELECT oid FROM tables) AND NOT has_schema_privilege(:'role', t.typnamespace, 'USAGE')
UNION
SELECT format('GRANT SELECT, INSERT, UPDATE ON %s TO %I', oid::regclass, :'role') FROM tables
UNION
SELECT format('GRANT USAGE ON SEQUENCE %s TO %I', oid::regclass, :'role') FROM sequences \gexec

COMMIT;
