-- A column of every kind. The segment holds the first three rows.
CREATE TABLE kinds (
  id int PRIMARY KEY, flag bool, big int8, exact numeric, single float4, double float8, day date, local timestamp,
  instant timestamptz, clock time, span interval, words text, token uuid, doc jsonb, list int[], raw bytea
);
INSERT INTO kinds VALUES
  (1, true, 9007199254740993, 12345678901234567890.010, 0.1, 0.10000000000000002, '2025-02-28', '2025-02-28 01:02:03.000004',
   '2025-02-28 01:02:03.000004Z', '23:59:59.5', '1 mon 2 days 3 sec', E'Zoë "said"\n', '00000000-0000-0000-0000-0000000000ff', '{"a": [1, null]}', '{1,NULL}', '\x00ff'),
  (2, false, -1, -0.5, -2.5, 1e300, '1969-12-31', '1900-01-01', '1980-06-01 12:00Z', '00:00', '-1 day', '', NULL, '[]', '{}', '');
INSERT INTO kinds (id) VALUES (3), (4), (5)
