#!/usr/bin/env bash
# Throwaway Postgres and Redis servers on free loopback ports. They ask for no
# password and do not sync to disk: keep nothing in them that matters.
set -euo pipefail
SCRIPTS=$(cd "$(dirname "$0")" && pwd)
. "$SCRIPTS/lib.sh"

usage() {
	cat >&2 <<'USAGE'
usage: services.sh run CMD...   run CMD with the servers, then remove them
       services.sh start DIR    leave them running in DIR, and print the variables to export
       services.sh stop DIR     stop them and remove their data

The variables are DATABASE_URL, REDIS_URL and OUTFLOW_TEST_POSTGRES.
OUTFLOW_SHARED_BUFFERS sets the size of Postgres's cache, 128MB by default.
USAGE
	exit 2
}

# Marks a folder as ours, so that stop never deletes from another.
MARKER=.outflow-services

# Postgres refuses to run as root.
postgres_user() {
	if id postgres >/dev/null 2>&1; then echo postgres; else echo nobody; fi
}

# LC_ALL is set because Postgres on macOS does not start without a valid locale.
as_postgres() (
	cd /
	export LC_ALL=C
	if [ "$(id -u)" != 0 ]; then
		"$@"
	elif [ -x /sbin/runuser ]; then
		/sbin/runuser -u "$(postgres_user)" -- "$@"
	else
		sudo -u "$(postgres_user)" env LC_ALL=C "$@"
	fi
)

# Prints initdb's flags for byte order and Unicode case rules, or the nearest at hand.
locale_flags() {
	local all name
	all=$(locale -a 2>/dev/null || true)
	if name=$(grep -im1 -E '^C\.utf-?8$' <<<"$all"); then
		echo "--locale=$name"
	elif name=$(grep -im1 -E '^en_US\.utf-?8$' <<<"$all"); then
		echo "--locale=C --lc-ctype=$name"
	else
		echo "--locale=C"
	fi
}

# fail_with LOG MESSAGE
fail_with() {
	tail -n 20 "$1" >&2
	die "$2"
}

start_postgres() {
	local bin data=$DIR/postgres log=$DIR/postgres.log port
	bin=$(postgres_bin)
	mkdir -m 700 "$data"
	if [ "$(id -u)" = 0 ]; then
		chown "$(postgres_user)" "$data"
		chmod go+x "$DIR"
		as_postgres test -w "$data" ||
			die "Postgres runs as $(postgres_user), who cannot reach $DIR: use a folder (or a TMPDIR) under /tmp"
	fi
	# shellcheck disable=SC2046 # one word for each flag
	as_postgres "$bin/initdb" -D "$data" -U postgres --auth=trust --encoding=UTF8 --no-sync $(locale_flags) >"$log" 2>&1 ||
		fail_with "$log" "initdb failed"

	# The zone is far from UTC, and not by whole hours, so that whatever leans on it shows.
	cat >>"$data/postgresql.conf" <<'CONF'
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
max_connections = 400
fsync = off
full_page_writes = off
timezone = 'Asia/Kathmandu'
CONF

	for _ in 1 2 3 4 5 6 7 8 9 10; do
		port=$(random_port)
		: >"$log"
		if as_postgres "$bin/pg_ctl" start -w -s -D "$data" -o "-p $port -c shared_buffers=${OUTFLOW_SHARED_BUFFERS:-128MB}" >>"$log" 2>&1 </dev/null; then
			export OUTFLOW_TEST_POSTGRES="postgres://postgres@127.0.0.1:$port/postgres?sslmode=disable"
			export DATABASE_URL="postgres://postgres@127.0.0.1:$port/outflow?sslmode=disable"
			"$bin/psql" -Xq -c 'CREATE DATABASE outflow' "$OUTFLOW_TEST_POSTGRES" >&2
			return
		fi
		port_taken "$log" || break
	done
	fail_with "$log" "Postgres did not start"
}

start_redis() {
	local data=$DIR/redis log=$DIR/redis.log port deadline=$((SECONDS + 30))
	mkdir -m 700 "$data"
	while [ $SECONDS -lt $deadline ]; do
		port=$(random_port)
		: >"$log"
		LC_ALL=C redis-server --bind 127.0.0.1 --port "$port" --dir "$data" --save '' --appendonly yes --appendfsync no \
			--daemonize yes --pidfile "$data/pid" --logfile "$log" >>"$log" 2>&1 </dev/null || break
		while [ $SECONDS -lt $deadline ] && ! port_taken "$log"; do
			if grep -qi 'ready to accept connections' "$log"; then
				export REDIS_URL="redis://127.0.0.1:$port"
				return
			fi
			sleep 0.05
		done
	done
	fail_with "$log" "Redis did not start"
}

start() {
	touch "$DIR/$MARKER"
	start_postgres
	start_redis
}

stop() {
	local pid
	# A second Ctrl-C must not leave a server behind.
	trap '' HUP INT TERM
	if [ -s "$DIR/redis/pid" ]; then
		pid=$(cat "$DIR/redis/pid")
		# A pid file can outlive its process, and the number go to another.
		if ! have ps || ps -p "$pid" -o args= | grep -q redis-server; then
			kill -KILL "$pid" 2>/dev/null || true
		fi
	fi
	if [ -f "$DIR/postgres/postmaster.pid" ]; then
		as_postgres "$(postgres_bin)/pg_ctl" stop -w -s -m immediate -D "$DIR/postgres" >&2 || true
	fi
	rm -rf "$DIR/postgres" "$DIR/postgres.log" "$DIR/redis" "$DIR/redis.log" "${DIR:?}/$MARKER"
	rmdir "$DIR" 2>/dev/null || true
}

case ${1:-} in
run)
	[ $# -ge 2 ] || usage
	shift
	"$SCRIPTS/install.sh" postgres redis
	DIR=$(mktemp -d "${TMPDIR:-/tmp}/outflow.XXXXXX")
	exit_on_signals
	trap stop EXIT
	start
	"$@"
	;;
start)
	[ $# = 2 ] || usage
	"$SCRIPTS/install.sh" postgres redis
	mkdir -p "$2"
	DIR=$(cd "$2" && pwd)
	[ ! -e "$DIR/$MARKER" ] || die "$DIR is in use: run \"$0 stop $2\" first"
	[ -z "$(ls -A "$DIR")" ] || die "$DIR is not empty: name a new folder"
	exit_on_signals
	trap stop EXIT
	start
	trap - EXIT
	for name in DATABASE_URL REDIS_URL OUTFLOW_TEST_POSTGRES; do
		echo "export $name='${!name}'"
	done
	;;
stop)
	[ $# = 2 ] || usage
	[ -e "$2/$MARKER" ] || die "no servers were started in $2"
	DIR=$(cd "$2" && pwd)
	stop
	;;
*) usage ;;
esac
