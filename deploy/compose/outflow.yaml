# The worker of docker-compose.yml, which sets its variables. After a change here:
#   docker compose restart worker
http:
  listen: 0.0.0.0:${OUTFLOW_PORT}
  public_url: http://127.0.0.1:${OUTFLOW_PORT}

keys:
  - {name: admin, token: "${OUTFLOW_TOKEN}", admin: true}

sources:
  default: ${DATABASE_URL}
  primary: {url: "${WRITER_URL}", writable: true}

disks:
  files: ${OUTFLOW_BUCKET:-./exports}

limits:
  # An export fails once its file passes 1 GiB, so that no spec can fill the disk.
  file_bytes: 1073741824

# Mail waits until the profile `mail` is up.
smtp: {host: mail, port: 1025, tls: none, from: "Outflow <outflow@example.com>"}
channels:
  inbox: {email: [you@example.com], attach: true}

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
