-- An invented shop for the demo and the tests, in a new schema named shop.
-- Every load gives the same rows, whatever the server's time zone.
CREATE SCHEMA shop;

-- A repeatable stand-in for random(): 0 to sides - 1, independent for each salt.
CREATE FUNCTION shop.roll(seed bigint, salt int, sides int) RETURNS int
LANGUAGE sql IMMUTABLE AS 'SELECT ((hashint8extended(seed, salt) & 2147483647) % sides)::int';

CREATE TYPE shop.order_status AS ENUM ('pending', 'paid', 'shipped', 'refunded');

CREATE TABLE shop.customers (
    id         bigint NOT NULL,
    tenant_id  int NOT NULL,
    name       text NOT NULL,
    email      text NOT NULL,
    country    text,
    newsletter boolean NOT NULL,
    created_at timestamptz NOT NULL
);

CREATE TABLE shop.products (
    id        int NOT NULL,
    sku       text NOT NULL,
    name      text NOT NULL,
    category  text NOT NULL,
    price     numeric(10,2) NOT NULL,
    weight_kg double precision,
    active    boolean NOT NULL
);

CREATE TABLE shop.orders (
    id          bigint NOT NULL,
    tenant_id   int NOT NULL,
    customer_id bigint NOT NULL,
    status      shop.order_status NOT NULL,
    total       numeric(10,2) NOT NULL,
    created_at  timestamptz NOT NULL,
    updated_at  timestamptz NOT NULL,
    shipped_on  date,
    note        text,
    details     jsonb NOT NULL,
    labels      text[] NOT NULL
);

CREATE TABLE shop.order_items (
    id         bigint NOT NULL,
    order_id   bigint NOT NULL,
    product_id int NOT NULL,
    quantity   int NOT NULL,
    unit_price numeric(10,2) NOT NULL
);

CREATE TABLE shop.tags (
    id   int NOT NULL,
    name text NOT NULL
);

CREATE TABLE shop.order_tags (
    order_id bigint NOT NULL,
    tag_id   int NOT NULL,
    added_at timestamptz NOT NULL
);

CREATE TABLE shop.employees (
    id         int NOT NULL,
    manager_id int,
    name       text NOT NULL,
    title      text NOT NULL,
    email      text NOT NULL,
    salary     numeric(10,2) NOT NULL,
    hired_on   date NOT NULL
);

-- Tenants are 41, 42 and 43. The last 100 customers have ordered nothing.
INSERT INTO shop.customers
SELECT i, 41 + i % 3,
       (ARRAY['Ada', 'Bruno', 'Chloé', 'Dev', 'Emeka', 'Freya', 'Gül', 'Hana', 'Iván', 'Jun', 'Kofi', 'Léa'])[1 + shop.roll(i, 1, 12)] || ' ' ||
       (ARRAY['Adeyemi', 'Berg', 'Costa', 'D''Souza', 'Eriksen', 'Fujita', 'García', 'Horváth', 'Iyer', 'Jones, Jr.'])[1 + shop.roll(i, 2, 10)],
       'customer' || i || '@example.com',
       (ARRAY['US', 'DE', 'BR', 'JP', 'IN', 'FR', 'NG', NULL])[1 + shop.roll(i, 3, 8)],
       shop.roll(i, 4, 3) = 0,
       timestamptz '2023-01-01 00:00+00' + i * interval '4 hours' + shop.roll(i, 5, 14400) * interval '1 second'
FROM generate_series(1, 2000) i;

INSERT INTO shop.products
SELECT i, 'SKU-' || lpad(i::text, 4, '0'),
       (ARRAY['Amber', 'Birch', 'Cobalt', 'Dune', 'Ember', 'Fern', 'Granite', 'Harbour', 'Indigo', 'Juniper'])[1 + (i - 1) / 12] || ' ' ||
       (ARRAY['kettle', 'mug', 'teapot', 'lamp', 'rug', 'cushion', 'notebook', 'pen', 'desk tray', 'trowel', 'planter', 'watering can'])[1 + (i - 1) % 12],
       (ARRAY['kitchen', 'living', 'office', 'garden'])[1 + (i - 1) % 12 / 3],
       3 + shop.roll(i, 6, 240) * 0.5,
       CASE WHEN i % 15 <> 0 THEN (5 + shop.roll(i, 7, 400)) / 100.0 END,
       i % 20 <> 0
FROM generate_series(1, 120) i;

-- One to three items an order, but none for every 500th.
INSERT INTO shop.order_items
SELECT row_number() OVER (ORDER BY o, line), o, p.id, 1 + shop.roll(o, 20 + line, 4), p.price
FROM generate_series(1, 50000) o
JOIN generate_series(1, 3) line ON line <= (ARRAY[1, 1, 1, 2, 3])[1 + shop.roll(o, 8, 5)]
JOIN shop.products p ON p.id = 1 + (shop.roll(o, 9, 120) + line * 37) % 120
WHERE o % 500 <> 0;

-- Orders run through 2024 and 2025. Each total is the sum of the order's items.
INSERT INTO shop.orders
SELECT i, 41 + customer_id % 3, customer_id, status, coalesce(total, 0), created_at, updated_at,
       CASE WHEN status = 'shipped' THEN (updated_at AT TIME ZONE 'UTC')::date END,
       (ARRAY['Leave it with the porter, second floor',
              'The card should say "Happy birthday"',
              E'Side entrance\nGate code 4071',
              'Bitte nicht klingeln, das Baby schläft',
              '午前中に届けてください',
              'Merci beaucoup 🎁',
              '+1 spare lid, if you have one',
              ''])[1 + shop.roll(i, 10, 24)],
       (ARRAY['{"channel": "web", "gift": false}',
              '{"channel": "web", "gift": true}',
              '{"channel": "app", "gift": false}',
              '{"channel": "app", "gift": false, "coupon": {"code": "WELCOME", "points": 50}}',
              '{"channel": "store", "gift": false}']::jsonb[])[1 + shop.roll(i, 11, 5)],
       (ARRAY['{}', '{}', '{}', '{express}', '{fragile}', '{express,fragile}', '{"gift wrap"}'])[1 + shop.roll(i, 12, 7)]::text[]
FROM generate_series(1, 50000) i
LEFT JOIN (SELECT order_id, sum(quantity * unit_price) AS total FROM shop.order_items GROUP BY order_id) sums ON order_id = i,
LATERAL (SELECT 1 + shop.roll(i, 13, 1900) AS customer_id,
                (ARRAY['pending', 'paid', 'paid', 'paid', 'shipped', 'shipped', 'shipped', 'shipped', 'shipped', 'refunded']::shop.order_status[])[1 + shop.roll(i, 14, 10)] AS status,
                timestamptz '2024-01-01 00:00+00' + ((i - 1) * 1260 + shop.roll(i, 15, 1260)) * interval '1 second' AS created_at) placed,
LATERAL (SELECT created_at + CASE WHEN status = 'pending' THEN 0 ELSE 60 + shop.roll(i, 16, 432000) END * interval '1 second' AS updated_at) changed
ORDER BY i;

INSERT INTO shop.tags
VALUES (1, 'vip'), (2, 'wholesale'), (3, 'first order'), (4, 'follow up'), (5, 'promotion'), (6, 'archived');

-- Most orders have no tag, some have several, and none is archived.
INSERT INTO shop.order_tags
SELECT o.id, tag, o.created_at + tag * interval '1 minute'
FROM shop.orders o
JOIN generate_series(1, 5) tag ON shop.roll(o.id, 30 + tag, 16) = 0
ORDER BY o.id, tag;

-- A director, three managers, and four people under each manager.
INSERT INTO shop.employees
SELECT i, CASE WHEN i > 4 THEN 2 + i % 3 WHEN i > 1 THEN 1 END,
       (ARRAY['Mira', 'Noor', 'Oskar', 'Priya'])[1 + i % 4] || ' ' || (ARRAY['Lindqvist', 'Mensah', 'Novák', 'Ortiz', 'Park'])[1 + i % 5],
       CASE WHEN i > 4 THEN 'Associate' WHEN i > 1 THEN 'Manager' ELSE 'Director' END,
       'staff' || i || '@example.com',
       CASE WHEN i > 4 THEN 42000 WHEN i > 1 THEN 61000 ELSE 88000 END + shop.roll(i, 17, 40) * 250,
       date '2020-01-06' + (i - 1) * 91
FROM generate_series(1, 16) i;

DROP FUNCTION shop.roll;

-- Keys come after the rows: checking them in bulk is several times faster.
ALTER TABLE shop.customers ADD PRIMARY KEY (id), ADD UNIQUE (email);
ALTER TABLE shop.products ADD PRIMARY KEY (id), ADD UNIQUE (sku),
    ALTER id ADD GENERATED BY DEFAULT AS IDENTITY (START 121);
ALTER TABLE shop.tags ADD PRIMARY KEY (id), ADD UNIQUE (name);
ALTER TABLE shop.orders ADD PRIMARY KEY (id),
    ADD FOREIGN KEY (customer_id) REFERENCES shop.customers;
ALTER TABLE shop.order_items ADD PRIMARY KEY (id),
    ADD FOREIGN KEY (order_id) REFERENCES shop.orders,
    ADD FOREIGN KEY (product_id) REFERENCES shop.products;
ALTER TABLE shop.order_tags ADD PRIMARY KEY (order_id, tag_id),
    ADD FOREIGN KEY (order_id) REFERENCES shop.orders,
    ADD FOREIGN KEY (tag_id) REFERENCES shop.tags;
ALTER TABLE shop.employees ADD PRIMARY KEY (id);
ALTER TABLE shop.employees ADD FOREIGN KEY (manager_id) REFERENCES shop.employees;

CREATE INDEX ON shop.orders (customer_id);
CREATE INDEX ON shop.orders (created_at, id);
CREATE INDEX ON shop.order_items (order_id);

ANALYZE shop.customers, shop.products, shop.orders, shop.order_items, shop.tags, shop.order_tags, shop.employees;
