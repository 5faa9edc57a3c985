# shellcheck shell=bash
# Shared by the scripts beside it, which all keep to bash 3.2, the one macOS ships.

say() { printf '%s\n' "$*" >&2; }

die() {
	say "${0##*/}: $*"
	exit 1
}

have() { command -v "$1" >/dev/null 2>&1; }

# Prints the folder of the Postgres programs: the one on PATH, else the newest
# of those that Debian, Red Hat, Homebrew and Postgres.app keep off it.
postgres_bin() {
	local dir found=
	for dir in \
		/usr/lib/postgresql/??/bin /usr/pgsql-??/bin \
		/usr/local/opt/postgresql@??/bin /opt/homebrew/opt/postgresql@??/bin \
		/Applications/Postgres.app/Contents/Versions/latest/bin \
		"$(dirname "$(command -v postgres || echo /nonexistent/postgres)")"; do
		if [ -x "$dir/initdb" ] && [ -x "$dir/pg_ctl" ] && [ -x "$dir/psql" ]; then
			found=$dir
		fi
	done
	[ -n "$found" ] && printf '%s\n' "$found"
}

# The browser tests look in the same places.
have_chromium() {
	[ -n "${OUTFLOW_TEST_CHROMIUM:-}" ] || have chromium || have chromium-browser || have google-chrome ||
		[ -d '/Applications/Google Chrome.app' ]
}

have_firefox() {
	[ -n "${OUTFLOW_TEST_FIREFOX:-}" ] || have firefox-esr || have firefox || [ -d /Applications/Firefox.app ]
}

# The tests run Postgres in locales other than English, which macOS comes with.
have_locales() { [ "$(locale -a 2>/dev/null | grep -ciE '^(de_DE|ja_JP)\.utf-?8$')" -ge 2 ]; }

# Prints a port below the range that systems hand to outgoing connections.
# Only binding proves it free, so callers try another when port_taken says so.
random_port() { echo $((20000 + RANDOM % 12000)); }

# port_taken LOG
port_taken() { grep -qi 'address already in use' "$1"; }

# Shells skip the EXIT trap when a signal ends them, unless the signal is trapped too.
exit_on_signals() {
	trap 'exit 129' HUP
	trap 'exit 130' INT
	trap 'exit 143' TERM
}
