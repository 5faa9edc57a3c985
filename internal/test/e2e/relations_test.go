package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// smallShop is the sample shop's first orders, with every kind of relation.
func smallShop(sql string) setup {
	return setup{Shop: true, SQL: `DELETE FROM shop.order_tags WHERE order_id > 300; DELETE FROM shop.order_items WHERE order_id > 300 OR order_id = 7;` + sql, Config: `datasets:
  orders:
    table: shop.orders
    scope: {field: id, op: lte, value: 300}
    computed: {gross: "round(orders.total * 1.19, 2) -- with tax"}
    search: [customer.name, tags.name]
    relations: {customer: {dataset: customers}, items: {dataset: items}, tags: {dataset: tags, through: order_tags}}
  customers: {table: shop.customers, relations: {orders: {dataset: orders}}}
  items: {table: shop.order_items, computed: {amount: quantity * unit_price}, relations: {product: {dataset: products}, order: {dataset: orders}}}
  products: {table: shop.products}
  tags: {table: shop.tags, relations: {orders: {dataset: orders, through: order_tags}}}
  order_tags: {table: shop.order_tags}
  employees: {table: shop.employees, relations: {manager: {dataset: employees}, reports: {dataset: employees, many: true}}}`}
}

func TestRelationsEqualPlainSQL(t *testing.T) {
	t.Parallel()
	for name, sql := range map[string]string{
		"indexed":   "",
		"unindexed": "DROP INDEX shop.order_items_order_id_idx, shop.orders_customer_id_idx",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, smallShop(sql))
			for spec, query := range map[string]string{
				`{"dataset": "items", "columns": ["id", "order.customer.name", "order.gross"], "sort": ["order.customer.name"], "chunk_size": 50,
				  "filter": {"field": "amount", "op": "gt", "value": 100}}`: `
					SELECT i.id, c.name, round(total * 1.19, 2) FROM order_items i JOIN o ON o.id = order_id JOIN customers c ON c.id = customer_id
					WHERE quantity * unit_price > 100 ORDER BY 2, 1`,
				`{"dataset": "employees", "columns": ["id", "manager.manager.name", {"field": "reports", "aggregate": "count"}]}`: `
					SELECT e.id, g.name, (SELECT count(*) FROM employees WHERE manager_id = e.id)
					FROM employees e LEFT JOIN employees m ON m.id = e.manager_id LEFT JOIN employees g ON g.id = m.manager_id ORDER BY 1`,
				`{"dataset": "orders", "sort": [{"field": "items.amount", "aggregate": "sum", "desc": true}], "columns": ["id",
				  {"field": "items", "aggregate": "count"}, {"field": "items.amount", "aggregate": "sum"}, {"field": "items.quantity", "aggregate": "avg"},
				  {"field": "items.unit_price", "aggregate": "max"}, {"field": "items.product.name", "aggregate": "concat", "separator": "|"},
				  {"field": "items.product.sku", "aggregate": "last"}, {"field": "items.id", "aggregate": "list"},
				  {"field": "items.id", "aggregate": "first", "label": "big", "filter": {"field": "items.quantity", "op": "gt", "value": 2}}]}`: `
					SELECT o.id, count(i.id), sum(quantity * unit_price), avg(quantity), max(unit_price), string_agg(p.name, '|' ORDER BY i.id),
					  (array_agg(sku ORDER BY i.id DESC))[1], '[' || coalesce(string_agg(i.id::text, ',' ORDER BY i.id), '') || ']', min(i.id) FILTER (WHERE quantity > 2)
					FROM o LEFT JOIN order_items i ON order_id = o.id LEFT JOIN products p ON p.id = product_id GROUP BY 1 ORDER BY 3 DESC NULLS LAST, 1 DESC`,
				`{"dataset": "customers", "columns": ["id", {"field": "orders.items.quantity", "aggregate": "sum"}, {"field": "orders.status", "aggregate": "max"}],
				  "filter": {"field": "orders", "aggregate": "count", "op": "gte", "value": 1}}`: `
					SELECT customer_id, sum(quantity), max(status) FROM o LEFT JOIN order_items ON order_id = o.id GROUP BY 1 ORDER BY 1`,
				`{"dataset": "orders", "columns": ["id", {"field": "tags.name", "aggregate": "concat"}, {"field": "tags.order_tags.tag_id", "aggregate": "min"}],
				  "filter": {"field": "tags.name", "op": "contains", "value": "e"}}`: `
					SELECT order_id, string_agg(name, ', ' ORDER BY id), min(tag_id) FROM order_tags JOIN tags ON id = tag_id
					GROUP BY 1 HAVING bool_or(name ILIKE '%e%') ORDER BY 1`,
				`{"dataset": "orders", "columns": ["id"], "filter": {"has": "items", "filter": {"and": [
				  {"field": "quantity", "value": 1}, {"field": "product.price", "op": "gt", "value": 50}]}}}`: `
					SELECT DISTINCT order_id FROM order_items JOIN products p ON p.id = product_id WHERE quantity = 1 AND price > 50 ORDER BY 1`,
				`{"dataset": "orders", "expand": "items", "columns": ["id", "items.id", "items.product.name", {"field": "items", "aggregate": "count"}], "sort": ["-id"], "chunk_size": 7}`: `
					SELECT o.id, i.id, name, count(i.id) OVER (PARTITION BY o.id)
					FROM o LEFT JOIN order_items i ON order_id = o.id LEFT JOIN products p ON p.id = product_id ORDER BY 1 DESC, 2`,
				`{"dataset": "tags", "expand": "orders", "columns": ["id", "orders.id", "orders.order_tags.tag_id"]}`: `
					SELECT id, order_id, tag_id FROM tags LEFT JOIN order_tags ON tag_id = id ORDER BY 1, 2`,
			} {
				for _, table := range []string{"order_items", "order_tags", "customers", "employees", "products", "tags"} {
					query = strings.ReplaceAll(strings.ReplaceAll(query, "FROM "+table, "FROM shop."+table), "JOIN "+table, "JOIN shop."+table)
				}
				want := s.DB.Select(t, "WITH o AS (SELECT * FROM shop.orders WHERE id <= 300) "+query)
				require.NotEmpty(t, want, query)
				assert.Equal(t, want, s.ExportRows(spec), spec)
			}
			s.SubmitRejected(`{"dataset": "orders", "columns": ["items.quantity"]}`, 422, "aggregate", "expand to items")
			s.SubmitRejected(`{"dataset": "orders", "columns": ["customer"]}`, 422, "customer.id")
			s.SubmitRejected(`{"dataset": "orders", "columns": [{"field": "tags.name", "aggregate": "sum"}]}`, 422, "needs numbers")
			s.SubmitRejected(`{"dataset": "employees", "columns": ["`+strings.Repeat("manager.", 9)+`id"]}`, 422, "limits.relation_depth")
		})
	}
}

func TestUnprovenJoinNeverMultipliesRows(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE people (id int PRIMARY KEY, code text); INSERT INTO people VALUES (1, 'a'), (2, 'b'), (3, NULL);
			CREATE TABLE codes (code text, meaning text); INSERT INTO codes VALUES ('a', 'one'), ('b', 'two'), ('b', 'too'), ('z', '1'), ('z', '2')`,
		Config: `datasets: {codes: {table: codes}, people: {table: people, relations: {kind: {dataset: codes, join: {code: code}}}}}`,
	})
	const spec = `{"dataset": "people", "columns": ["id", "kind.meaning"]`
	assert.Equal(t, [][]string{{"1", "one"}, {"3", ""}}, s.ExportRows(spec+`, "filter": {"field": "id", "op": "ne", "value": 2}}`))
	assert.ErrorContains(t, new(s.Wait(s.Submit(spec+`}`))).Err(), "people.kind found several rows")
}
