#!/usr/bin/env bash
# usage: test.sh RACE PACKAGES [FLAG...]
#
# Tests the PACKAGES, with the race detector for those that the regular expression RACE matches.
# `make test` runs this under services.sh.
set -euo pipefail
cd "$(dirname "$0")/.."

race=$1
# shellcheck disable=SC2086 # PACKAGES may hold several patterns.
packages=$(go list $2)
shift 2

# A higher GOGC speeds up compiling and linking. The race detector would sleep for a second at each exit.
export GOGC=400 GORACE="atexit_sleep_ms=0 ${GORACE:-}"

status=0

# run PACKAGES FLAG... leaves go vet to `make lint`.
run() {
	local selected=$1
	shift
	[ -n "$selected" ] || return 0
	# shellcheck disable=SC2086 # Each line is a package.
	go test -vet=off $selected "$@" || status=1
}

run "$(grep -Ev "$race" <<<"$packages" || true)" "$@"
run "$(grep -E "$race" <<<"$packages" || true)" -race "$@"
exit $status
