# It finds Postgres by DATABASE_URL and Redis by REDIS_URL.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8082}

datasets:
  orders:
    table: shop.orders
    relations:
      customer: {dataset: customers}
      items: {dataset: order_items}
  customers: {table: shop.customers, fields: [id, name]}
  order_items: {table: shop.order_items}

# A mail catcher. For a real server, drop `tls`, and add `username` and `password`.
smtp: {host: 127.0.0.1, port: "${SMTP_PORT:-1025}", tls: none, from: "Shop reports <reports@example.com>"}

channels:
  warehouse: {email: [warehouse@example.com], on: [completed], attach: true, subject: "{rows} large orders to ship"}
  on-call: {email: [on-call@example.com], on: [failed]}

schedules:
  orders-to-ship:
    cron: "0 7 * * MON-FRI"
    timezone: Europe/Berlin
    skip_empty: true
    spec:
      dataset: orders
      filter:
        and:
          - {field: status, value: paid}
          - {field: total, op: gte, value: 500}
      sort: [created_at]
      columns:
        - {field: id, label: Order}
        - {field: created_at, label: Placed}
        - {field: customer.name, label: Customer}
        - {field: items.quantity, aggregate: sum, label: Pieces}
        - {field: total, label: Total, number_format: "#,##0.00"}
      format: xlsx
      filename: to-ship-{date}
      notify: [warehouse, on-call]
