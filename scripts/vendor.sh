#!/usr/bin/env bash
# Remakes static/vendor, the map's libraries and its outline, from the npm versions named here.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
out=$work/vendor

# unpack PACKAGE@VERSION leaves the package in $work/package.
unpack() {
	rm -rf "$work/package"
	tar -xzf "$work/$(cd "$work" && npm pack --silent "$1")" -C "$work"
}

# take PACKAGE@VERSION FILE... copies the files and the licence. No source map is shipped, so none is pointed to.
take() {
	unpack "$1"
	local folder=$out/${1%@*}
	mkdir -p "$folder"
	echo "$1" >"$folder/VERSION"
	for file in LICENSE "${@:2}"; do
		sed '/^\/\/# sourceMappingURL=/d; s/\r$//' "$work/package/$file" >"$folder/$(basename "$file")"
	done
}

take leaflet@1.9.4 dist/leaflet.js dist/leaflet.css
take protomaps-leaflet@5.1.0 dist/protomaps-leaflet.js
take topojson-client@3.1.0 dist/topojson-client.min.js
take world-atlas@2.0.2 countries-50m.json

# These are compiled into protomaps-leaflet.js.
for part in @mapbox/point-geometry@1.1.0 @mapbox/vector-tile@2.0.3 @protomaps/basemaps@5.0.0 color2k@2.0.3 fflate@0.8.2 \
	pbf@4.0.1 pmtiles@3.2.1 potpack@1.0.2 quickselect@2.0.0 rbush@3.0.1; do
	unpack "$part"
	printf '== %s\n\n' "${part%@*}"
	cat "$work"/package/[Ll][Ii][Cc][Ee][Nn]* 2>/dev/null ||
		node -p 'const p = require(process.argv[1]); `${p.license}, by ${p.author?.name ?? p.author ?? "its authors"}`' "$work/package/package.json"
	echo
done >"$out/protomaps-leaflet/NOTICE"

rm -rf static/vendor
mv "$out" static/vendor
