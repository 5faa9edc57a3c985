# A worker for the sample shop of shop.sql. It finds Postgres by DATABASE_URL
# and Redis by REDIS_URL.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8080}

disks:
  local: ${OUTFLOW_EXPORTS:-./exports}

datasets:
  orders:
    table: shop.orders
  order_items:
    table: shop.order_items
  customers:
    table: shop.customers
  products:
    table: shop.products
  tags:
    table: shop.tags
  order_tags:
    table: shop.order_tags
  employees:
    table: shop.employees
    # salary is not listed, so no export can show, filter or sort on it.
    fields: [id, manager_id, name, title, email, hired_on]
