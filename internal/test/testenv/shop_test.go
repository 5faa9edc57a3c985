package testenv_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/test/testenv"
)

func TestShopLoadsTheSameConsistentRowsInAnyZone(t *testing.T) {
	t.Parallel()
	db, other := testenv.Postgres(t), testenv.Postgres(t)
	other.Exec(t, "ALTER DATABASE "+other.Select(t, "SELECT current_database()")[0][0]+" SET TimeZone = 'America/New_York'")
	db.LoadShop(t)
	other.LoadShop(t)

	for _, table := range []string{"customers", "products", "orders", "order_items", "tags", "order_tags", "employees"} {
		digest := "SELECT count(*), sum(hashtextextended(r::text, 0)) FROM shop." + table + " r"
		got := db.Select(t, digest)
		assert.NotEqual(t, "0", got[0][0], table)
		assert.Equal(t, got, other.Select(t, digest), table)
	}
	assert.Equal(t, [][]string{{"50000"}}, db.Select(t, `
		SELECT count(*)
		FROM shop.orders o
		JOIN shop.customers c ON (c.id, c.tenant_id) = (o.customer_id, o.tenant_id)
		WHERE total = (SELECT coalesce(sum(quantity * unit_price), 0) FROM shop.order_items WHERE order_id = o.id)`),
		"orders that have their customer's tenant and the total of their items")
}
