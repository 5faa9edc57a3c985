# It finds Postgres by DATABASE_URL and Redis by REDIS_URL.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8084}

datasets:
  orders:
    table: shop.orders
    relations:
      items: {dataset: order_items}
  order_items:
    table: shop.order_items
    computed: {amount: quantity * unit_price}
    relations:
      product: {dataset: products}
  products: {table: shop.products}

# A mail catcher. For a real server, drop `tls`, and add `username` and `password`.
smtp: {host: 127.0.0.1, port: "${SMTP_PORT:-1025}", tls: none, from: "Shop reports <reports@example.com>"}

channels:
  finance: {email: [finance@example.com], on: [completed], attach: true, inline: true, subject: Revenue by month}

schedules:
  monthly-revenue:
    cron: "0 7 1 * *"
    timezone: Europe/Berlin
    spec:
      dataset: orders
      filter:
        and:
          # The sample's orders end in 2025. On live data, use {field: created_at, op: during, value: last_365_days}.
          - {field: created_at, op: between, value: [2025-01-01, 2025-12-31]}
          - {field: status, op: in, value: [paid, shipped]}
      summary:
        by:
          - {field: created_at, bucket: month, label: Month, number_format: mmm yyyy}
        pivot: items.product.category
        measures:
          - {field: items.amount, aggregate: sum, label: Revenue, number_format: "#,##0.00"}
        totals: grand
        fill: true
      format: pdf
      options: {title: Revenue by month and category, chart: bar}
      filename: revenue-{date}
      notify: [finance]
