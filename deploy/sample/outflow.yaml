# A worker for the sample shop of shop.sql. It finds Postgres by DATABASE_URL
# and Redis by REDIS_URL.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8080}

# Exports only read. Imports need a source that is made writable on purpose.
sources:
  default: ${DATABASE_URL}
  primary: {url: "${DATABASE_URL}", writable: true}

disks:
  local: ${OUTFLOW_EXPORTS:-./exports}

datasets:
  orders:
    table: shop.orders
    search: [note, customer.name, customer.email]
    presets:
      open: {filter: {field: status, op: in, value: [pending, paid]}}
    relations:
      customer: {dataset: customers}
      items: {dataset: order_items}
      tags: {dataset: tags, through: order_tags}
  order_items:
    table: shop.order_items
    computed: {amount: quantity * unit_price}
    relations:
      order: {dataset: orders}
      product: {dataset: products}
  customers:
    table: shop.customers
    fields: [id, name, email, {name: country, distinct: true}, newsletter, created_at]
    search: [name, email]
    relations:
      orders: {dataset: orders}
  products:
    table: shop.products
    search: [sku, name]
  tags:
    table: shop.tags
  order_tags:
    table: shop.order_tags
  employees:
    table: shop.employees
    # salary is not listed, so no export can show, filter or sort on it.
    fields: [id, manager_id, name, title, email, hired_on]
    relations:
      manager: {dataset: employees}
      reports: {dataset: employees, many: true}

imports:
  products:
    source: primary
    table: shop.products
    mode: update
    key: [sku]
    columns:
      # An export has the id. A file cannot change it, since the table generates it.
      id: {}
      sku: {aliases: [article number], trim: true}
      name: {max_length: 100}
      category: {}
      price: {}
      weight_kg: {aliases: [weight]}
      active: {}
