-- A role that can read one schema and change nothing: all that exports need.
-- Run it as a superuser, or as the schema's owner with CREATEROLE, once for each schema:
--
--   psql "$ADMIN_URL" -v schema=shop -f deploy/postgres/reader.sql
--   psql "$ADMIN_URL" -c '\password outflow'
--
-- -v role=NAME gives the role another name.
\set ON_ERROR_STOP on
\if :{?role}
\else
  \set role outflow
\endif
\if :{?schema}
\else
  DO $$ BEGIN RAISE 'no schema is named' USING HINT = 'add -v schema=NAME'; END $$;
\endif

BEGIN;

SELECT format('CREATE ROLE %I LOGIN', :'role')
WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'role') \gexec

-- A second guard only: a session can switch it off. The grants are what hold.
ALTER ROLE :"role" SET default_transaction_read_only = on;

GRANT CONNECT ON DATABASE :"DBNAME" TO :"role";
GRANT USAGE ON SCHEMA :"schema" TO :"role";
GRANT SELECT ON ALL TABLES IN SCHEMA :"schema" TO :"role";

-- Covers the tables that the schema's owner makes later.
SELECT format('ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA %I GRANT SELECT ON TABLES TO %I', owner, nspname, :'role')
FROM pg_namespace, LATERAL (
    -- From Postgres 15, public belongs to a stand-in for the database's owner.
    SELECT CASE WHEN nspowner::regrole::text = 'pg_database_owner' THEN datdba ELSE nspowner END::regrole
    FROM pg_database WHERE datname = current_database()
) AS resolved (owner)
WHERE nspname = :'schema' \gexec

COMMIT;
