# The worker behind the portal. It finds Postgres by DATABASE_URL and Redis by REDIS_URL.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8080}
  # Only the portal's pages may call the API from a browser.
  origins: ["${PORTAL_URL}"]

disks:
  local: ${OUTFLOW_EXPORTS:-./exports}

# The worker trusts the tokens that the portal signs.
issuers:
  portal:
    issuer: portal
    audience: outflow
    secrets: ["${OUTFLOW_JWT_SECRET}"]
    tenant_claim: org
    roles_claim: roles
    context: {tenant: org}

roles:
  member: {datasets: [orders]}
  manager: {datasets: [orders, customers]}

datasets:
  orders:
    table: shop.orders
    scope: {field: tenant_id, value: {context: tenant}}
    fields:
      - {name: id, label: Order}
      - {name: created_at, label: Placed}
      - {name: status, label: Status}
      - {name: shipped_on, label: Shipped}
      - {name: note, label: Note}
      - {name: total, label: Total, roles: [manager]}
  customers:
    table: shop.customers
    scope: {field: tenant_id, value: {context: tenant}}
    fields:
      - {name: name, label: Name}
      - {name: email, label: Email}
      - {name: country, label: Country}
