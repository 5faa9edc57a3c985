#!/bin/sh
# Exports the 100 largest paid orders, and saves the file as large-orders.csv.
set -eu

api() {
	path=$1
	shift
	curl --silent --show-error --fail-with-body --header "Authorization: Bearer $OUTFLOW_TOKEN" \
		"${OUTFLOW_URL:-http://127.0.0.1:8080}$path" "$@"
}

# A refusal and a failed export both say why in their JSON.
fail() {
	printf '%s\n' "$record" >&2
	exit 1
}

field() { printf '%s' "$record" | jq -r ".$1"; }

# 1. Submit a spec. The answer comes at once, and is the export's record.
record=$(api /v1/exports --data '{
  "dataset": "orders",
  "columns": ["id", {"field": "customer.name", "label": "customer"}, "total"],
  "filter": {"field": "status", "value": "paid"},
  "sort": ["-total"],
  "limit": 100
}') || fail

# 2. Ask again until it has ended. The worker holds each answer for up to 30 seconds.
while [ "$(field status)" = pending ] || [ "$(field status)" = running ]; do
	record=$(api "/v1/exports/$(field id)?wait=30s") || fail
done
[ "$(field status)" = completed ] || fail

# 3. Download it. The link is signed, so it needs no token, and may redirect to a bucket.
curl --silent --show-error --fail --location --output large-orders.csv "$(field download_url)"
echo "Saved $(field rows) rows as large-orders.csv"
