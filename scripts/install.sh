#!/usr/bin/env bash
# Installs those of the named tools that are missing, and is silent when none is.
#
#   scripts/install.sh postgres redis
set -euo pipefail
. "$(dirname "$0")/lib.sh"

# Debian keeps PgBouncer off a user's PATH.
PATH=$PATH:/usr/sbin

# The probe succeeds when the tool is there. The service is the one that the apt
# package would start at boot.
#      tool       | probe             | apt package      | service      | brew package
TOOLS='postgres   | postgres_bin      | postgresql       | postgresql   | postgresql@17
       redis      | have redis-server | redis-server     | redis-server | redis
       pgbouncer  | have pgbouncer    | pgbouncer        | pgbouncer    | pgbouncer
       soffice    | have soffice      | libreoffice-calc |              | libreoffice
       curl       | have curl         | curl             |              | curl
       jq         | have jq           | jq               |              | jq
       pdftotext  | have pdftotext    | poppler-utils    |              | poppler
       chromium   | have_chromium     | chromium         |              | google-chrome
       firefox    | have_firefox      | firefox-esr      |              | firefox
       node       | have node         | nodejs           |              | node
       npm        | have npm          | npm              |              | node
       locales    | have_locales      | locales-all      |              |
       cc         | have cc           | build-essential  |              | gcc'

POLICY=/usr/sbin/policy-rc.d

# column N TOOL... prints that column of the table for each tool, on one line.
column() {
	local n=$1
	shift
	awk -F ' *[|] *' -v n="$n" -v tools=" $* " '
		{ sub(/^ +/, "", $1) }
		index(tools, " " $1 " ") && $n != "" { printf "%s%s", gap, $n; gap = " " }' <<<"$TOOLS"
}

present() { $(column 2 "$1") >/dev/null; }

as_root() {
	if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_with_apt() {
	local packages service
	packages=$(column 3 "$@")
	if [ "$(id -u)" != 0 ] && ! { have sudo && sudo true; }; then
		die "missing: $*. As root, run: apt-get update && apt-get install $packages"
	fi
	say "Installing $packages with apt"

	# Debian starts a server as it installs it, unless this hook refuses.
	if [ ! -e "$POLICY" ]; then
		exit_on_signals
		trap 'as_root rm -f "$POLICY"' EXIT
		printf '#!/bin/sh\nexit 101\n' | as_root tee "$POLICY" >/dev/null
		as_root chmod 755 "$POLICY"
	fi
	as_root apt-get update -qq >&2 || say "apt-get update failed; trying the package lists at hand"
	# shellcheck disable=SC2086 # one word for each package
	as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages >/dev/null ||
		die "apt-get could not install $packages"

	have systemctl || return 0
	for service in $(column 4 "$@"); do
		as_root systemctl --quiet disable "$service" || say "$service may start at boot: disable it if you do not want that"
	done
}

install_with_brew() {
	local packages
	packages=$(column 5 "$@")
	say "Installing $packages with Homebrew"
	# shellcheck disable=SC2086 # one word for each package
	brew install $packages >&2
}

[ $# -gt 0 ] || die "name the tools to install, such as: postgres redis"

missing=()
for tool in "$@"; do
	[ -n "$(column 1 "$tool")" ] || die "unknown tool \"$tool\": add it to the table in $0"
	present "$tool" || missing+=("$tool")
done
[ ${#missing[@]} -gt 0 ] || exit 0

if [ "$(uname)" = Darwin ]; then
	have brew || die "missing: ${missing[*]}. Install Homebrew (https://brew.sh), then run: brew install $(column 5 "${missing[@]}")"
	install_with_brew "${missing[@]}"
elif have apt-get; then
	install_with_apt "${missing[@]}"
else
	die "missing: ${missing[*]}. Install your system's equivalents of these Debian packages, and put their programs on PATH: $(column 3 "${missing[@]}")"
fi

for tool in "${missing[@]}"; do
	present "$tool" || die "$tool was installed, but its programs are not on PATH"
done
