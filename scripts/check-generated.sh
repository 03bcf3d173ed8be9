#!/usr/bin/env bash
# Fails if a _templ.go file is stale, missing or orphaned. It changes nothing in the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -R go.mod views "$scratch"
find "$scratch" -name '*_templ.go' -delete
go tool templ generate -log-level error -path "$scratch/views"

if ! diff -rq views "$scratch/views"; then
	echo "Generated files are out of date: run 'make generate' and commit the result." >&2
	exit 1
fi
