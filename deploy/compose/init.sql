-- The Postgres image runs this once, on an empty volume. The paths are those of
-- the mounts in docker-compose.yml.
\ir ../deploy/sample/shop.sql

\set schema shop
\ir ../deploy/postgres/reader.sql
ALTER ROLE :"role" PASSWORD 'outflow';

\set role :role _writer
\set tables shop.products
\ir ../deploy/postgres/writer.sql
ALTER ROLE :"role" PASSWORD 'outflow_writer';
