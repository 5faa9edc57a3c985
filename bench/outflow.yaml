# The config of every worker that the benchmark starts. All tuning is left at its default.
disks:
  local: ${BENCH_DISK}
worker:
  queue: ${BENCH_QUEUE:-true}
http:
  listen: ${BENCH_LISTEN}
sources:
  default: {url: "${DATABASE_URL}", writable: true}
imports:
  insert: {table: bench.copied, mode: insert}
  upsert: {table: bench.copied, mode: upsert}
  lookup:
    table: bench.copied
    mode: upsert
    columns:
      {id: {}, reference: {}, customer_id: {lookup: {dataset: customers, by: email}}, status: {}, quantity: {}, total: {},
        weight: {}, gift: {}, created_at: {}, shipped_on: {}, email: {}, note: {}}
  narrow: {table: bench.narrow, mode: upsert}
datasets:
  orders:
    table: bench.orders
    relations:
      customer: {dataset: customers}
  customers:
    table: bench.customers
    relations:
      orders: {dataset: orders}
  tenfold:
    sql: SELECT o.* FROM bench.orders o CROSS JOIN generate_series(1, 10)
    key: [id]
  wide:
    table: bench.wide
  printed:
    # These three have as many rows as a PDF may have.
    sql: SELECT * FROM bench.orders ORDER BY id LIMIT 100000
    key: [id]
  printed_wide:
    sql: SELECT * FROM (SELECT * FROM bench.orders ORDER BY id LIMIT 100000) o, LATERAL (SELECT o.*) AS a(a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12),
      LATERAL (SELECT o.*) AS b(b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, b11, b12), LATERAL (SELECT o.*) AS c(c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12)
    key: [id]
  printed_long:
    sql: SELECT id, repeat(email || ' ' || status || ' ', 64) AS body FROM bench.orders ORDER BY id LIMIT 100000
    key: [id]
  large:
    # One value of 50 MB that compresses poorly.
    sql: SELECT 1 AS id, string_agg(md5(i::text), '') AS body FROM generate_series(1, 1562500) i
    key: [id]
