#!/usr/bin/env bash
# Builds a tarball and a Debian package for this machine's architecture.
# Usage: [VERSION=1.2.3] scripts/package.sh [FOLDER], by default into dist.
set -euo pipefail
umask 022

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:-$root/dist}"
out=$(cd "${1:-$root/dist}" && pwd)
cd "$root"

if ! command -v dpkg-deb >/dev/null; then
	echo "package: dpkg-deb is needed; build on Debian or Ubuntu" >&2
	exit 1
fi

# Without a tag, the time of the last commit makes each version sort after the one before.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH
version=${VERSION:-$(git describe --tags --match 'v[0-9]*' 2>/dev/null || date -u -d "@$SOURCE_DATE_EPOCH" +0.0.%Y%m%d%H%M%S)}
version=${version#v}
arch=$(dpkg --print-architecture)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

name=floorwatch-$version-linux-$arch
tree=$work/$name
mkdir "$tree"
CGO_ENABLED=1 go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$tree/console" ./cmd/console
cp -r README.md docs packaging/floorwatch.service "$tree"

licences() {
	local module folder file
	{
		echo "Go $(go env GOROOT)"
		echo "Inter static/fonts"
		for folder in static/vendor/*; do echo "${folder##*/} $folder"; done
		go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/console | sort -u
	} | while read -r module folder; do
		find "$folder/" -maxdepth 1 -type f -iregex '.*/\(licen[cs]e\|copying\|notice\)[^/]*' | sort | while read -r file; do
			printf '\n==== %s ====\n\n' "$module"
			cat "$file"
		done
	done
}
licences >"$tree/THIRD-PARTY-LICENCES"
tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -czf "$out/$name.tar.gz" "$name"

# Another Debian package already owns /usr/bin/console.
deb=$work/deb
install -D "$tree/console" "$deb/usr/bin/floorwatch"
install -D -m 0644 "$tree/floorwatch.service" "$deb/lib/systemd/system/floorwatch.service"
install -d "$deb/usr/share/doc/floorwatch"
cp -r "$tree"/{README.md,docs,THIRD-PARTY-LICENCES} "$deb/usr/share/doc/floorwatch"
size=$(du -sk --apparent-size "$deb" | cut -f1)
libc=$(objdump -T "$tree/console" | grep -o 'GLIBC_[0-9.]*' | cut -d_ -f2 | sort -V | tail -1)
install -D -t "$deb/DEBIAN" packaging/debian/{postinst,prerm,postrm}
sed "s/@VERSION@/$version/; s/@ARCH@/$arch/; s/@SIZE@/$size/; s/@LIBC@/$libc/" packaging/debian/control >"$deb/DEBIAN/control"
(cd "$deb" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum) >"$deb/DEBIAN/md5sums"
dpkg-deb --root-owner-group -Zgzip --build "$deb" "$out/floorwatch_${version}_$arch.deb" >/dev/null

printf '%s\n' "$out/$name.tar.gz" "$out/floorwatch_${version}_$arch.deb"
