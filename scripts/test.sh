#!/usr/bin/env bash
# Runs the Go tests under gotestsum while make runs some checks, and ends with one summary of both.
# Usage: GOTESTSUM=PROGRAM [CHECKS='TARGET...'] scripts/test.sh all|quick PACKAGE...
set -euo pipefail
cd "$(dirname "$0")/.."

# gotestsum runs this script again. It reads events from standard output and errors from standard
# error, so anything else for the reader goes to descriptor 3.
if [[ $1 != events ]]; then
	exec "$GOTESTSUM" --format "${GOTESTSUM_FORMAT:-pkgname}" --format-hide-empty-pkg --raw-command -- scripts/test.sh events "$@" 3>&1
fi
mode=$2
shift 2

# The checks take the processor time that waiting tests leave.
log=$(mktemp)
trap 'rm -f "$log"' EXIT
if [[ -n ${CHECKS:-} ]]; then
	echo "Checking beside the tests: $CHECKS" >&3
	# shellcheck disable=SC2086 # one target a word
	{ nice make --keep-going --no-print-directory $CHECKS >"$log" 2>&1 && echo "Checks passed: $CHECKS" >&3; } &
	checks=$!
fi

# The race detector slows code tenfold, and finds nothing in a package that shows none of these.
concurrency='^\s*go [a-zA-Z]|\bchan\b|"sync|/sync/|synctest|"net/http|AfterFunc|\.Parallel\(|"floorwatch/e2e'
plain=() raced=() whole=()
listed=$(go list -f '{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}} {{.Dir}}{{end}}' "$@")
while read -r package folder; do
	if [[ -z $package ]]; then
		continue
	elif [[ $package == floorwatch/e2e/* ]]; then
		grep -qE '^func Test' "$folder"/*_test.go && whole+=("$package")
	elif [[ $mode == all ]] && grep -qE "$concurrency" "$folder"/*.go; then
		raced+=("$package")
	else
		plain+=("$package")
	fi
done <<<"$listed"

status=0
run() { go test -json -vet=off -timeout 20m "$@" || status=1; }
if [[ $mode == quick ]]; then
	((${#plain[@]} == 0)) || run -parallel 16 "${plain[@]}"
else
	((${#plain[@]} == 0)) || run -count=1 "${plain[@]}"
	# Most of these wait much of the time. The race detector would also wait a second at every exit.
	((${#whole[@]} + ${#raced[@]} == 0)) || GORACE=atexit_sleep_ms=0 run -count=1 -race -parallel 4 "${whole[@]}" "${raced[@]}"
fi

if [[ -n ${checks:-} ]] && ! wait "$checks"; then
	cat "$log" >&2
	status=1
fi
if [[ $mode == quick ]]; then
	echo "Skipped for speed, and run by 'make test': e2e, the race detector, golangci-lint, ESLint, tsc and bench." >&3
fi
exit $status
