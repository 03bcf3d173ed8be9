#!/usr/bin/env bash
# Runs every fuzz target for the given time. Go keeps each failing input under testdata/fuzz, as a test.
set -euo pipefail
cd "$(dirname "$0")/.."

status=0
while IFS=: read -r file target; do
	echo "== $target in ./$(dirname "$file")"
	go test "./$(dirname "$file")" -run '^$' -fuzz "^${target#func }\$" -fuzztime "${1:-2m}" -fuzzminimizetime 20x </dev/null | tail -n 20 || status=1
done < <(git grep -o '^func Fuzz[A-Za-z]*' -- '*_test.go')
exit $status
