#!/usr/bin/env bash
# An export and a report from end to end, on the sample shop. `make demo` builds the commands
# and runs this under services.sh. With `serve`, the worker stays up for its console.
# With `portal`, it stays up for the application in examples/portal.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/lib.sh

# Only services.sh sets this, so the shop is never loaded into someone's own DATABASE_URL.
[ -n "${OUTFLOW_TEST_POSTGRES:-}" ] || die "run \"make demo\", which starts the servers"

WORK=$(mktemp -d "${TMPDIR:-/tmp}/outflow-demo.XXXXXX")
CONFIG=deploy/sample/outflow.yaml
WORKER=
PORTAL=
REPORT=deploy/sample/monthly-revenue.json

clean_up() {
	trap '' HUP INT TERM
	local process
	for process in $PORTAL $WORKER; do
		kill "$process" 2>/dev/null || true
		wait "$process" || true
	done
	rm -rf "$WORK"
}
exit_on_signals
trap clean_up EXIT

step() { printf '\n==> %s\n' "$*"; }

# fail MESSAGE
fail() {
	say "The worker's log ends:"
	tail -n 20 "$WORK/worker.log" >&2
	die "$1"
}

start_worker() {
	local deadline=$((SECONDS + 60))
	while [ $SECONDS -lt $deadline ]; do
		ADDRESS=127.0.0.1:$(random_port)
		OUTFLOW_LISTEN=$ADDRESS OUTFLOW_EXPORTS=$WORK/exports \
			"${OUTFLOW_WORKER:-bin/worker}" --config "$CONFIG" >"$WORK/worker.log" 2>&1 &
		WORKER=$!
		while sleep 0.1 && kill -0 "$WORKER" 2>/dev/null; do
			if curl -fs --noproxy '*' --max-time 2 -o /dev/null "http://$ADDRESS/readyz"; then
				return
			fi
			[ $SECONDS -lt $deadline ] || fail "the worker was not ready within a minute"
		done
		WORKER=
		port_taken "$WORK/worker.log" || break
	done
	fail "the worker did not start"
}

# send METHOD ROUTE [BODY]
send() {
	curl -fsS --noproxy '*' -o /dev/null -X "$1" -d "${3:-}" "http://$ADDRESS/v1/$2" || fail "the worker refused $1 /v1/$2"
}

# Ends only with a signal, or when the worker fails.
serve() {
	step "Adding schedules, their exports and a layout, so that there is something to see"
	send PUT schedules/open-orders '{"cron": "0 7 * * MON-FRI", "spec": {"dataset": "orders", "presets": ["open"], "format": "xlsx"}}'
	send POST schedules/open-orders/run
	send PUT schedules/monthly-revenue "{\"cron\": \"0 7 1 * *\", \"spec\": $(cat "$REPORT")}"
	send POST schedules/monthly-revenue/run
	send PUT layouts/price-list '{"dataset": "products", "columns": ["sku", "name", "price"], "format": "xlsx"}'

	step "The console is at http://$ADDRESS/"
	echo "Press Ctrl-C to stop it, and to remove the servers and the files."
	wait "$WORKER" || true
	WORKER=
	fail "the worker has stopped"
}

# Installs the client into a copy of the application, as its users would, and gives the
# application and the worker their shared settings.
prepare_portal() {
	step "Installing the package that npm pack builds from clients/js"
	cp -R examples/portal "$WORK/portal"
	(cd clients/js && npm pack --loglevel=error --no-update-notifier --pack-destination "$WORK")
	(cd "$WORK/portal" && npm install --offline --no-audit --no-fund --no-update-notifier --loglevel=error "$WORK"/*.tgz)

	CONFIG=examples/portal/outflow.yaml
	PORTAL_URL=http://127.0.0.1:${PORT:-$(random_port)}
	OUTFLOW_JWT_SECRET=$(node -p 'require("crypto").randomBytes(32).toString("hex")')
	export PORTAL_URL OUTFLOW_JWT_SECRET
}

# Ends only with a signal, or when the application fails.
serve_portal() {
	step "Starting the application. Press Ctrl-C to stop it, and to remove the servers and the files."
	OUTFLOW_URL=http://$ADDRESS node "$WORK/portal/server.js" &
	PORTAL=$!
	wait "$PORTAL" || true
	PORTAL=
	die "the application has stopped"
}

if [ "${1:-}" = portal ]; then
	prepare_portal
fi

step "Loading a sample shop of 50,000 orders into a throwaway Postgres"
PGCLIENTENCODING=UTF8 "$(postgres_bin)/psql" -Xq1 -v ON_ERROR_STOP=1 -f deploy/sample/shop.sql "$DATABASE_URL"

step "worker --config $CONFIG"
start_worker
echo "Ready at http://$ADDRESS"

case ${1:-} in
serve) serve ;;
portal) serve_portal ;;
esac

step "enqueue export orders --wait -o orders.csv"
enqueue=$PWD/bin/enqueue
(cd "$WORK" && "$enqueue" export orders --wait -o orders.csv) || fail "the export failed"

step "head -n 5 orders.csv"
head -n 5 "$WORK/orders.csv"

step "enqueue export --spec $REPORT --wait -o bin/monthly-revenue.pdf"
"$enqueue" export --spec "$REPORT" --wait -o bin/monthly-revenue.pdf || fail "the report failed"

step "Done. Removing the worker, the servers and orders.csv"
echo "The monthly report, with its totals and chart, is bin/monthly-revenue.pdf."
echo "To export a table of your own:"
echo "  DATABASE_URL=postgres://... bin/enqueue run --table SCHEMA.TABLE -o out.csv"
