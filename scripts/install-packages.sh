#!/usr/bin/env bash
# Installs the Debian packages that the tests use, if any is missing, and starts none of their servers.
set -euo pipefail

packages=(
	chromium espeak-ng ffmpeg firefox-esr fonts-dejavu-core gcc git iproute2 kamailio kamailio-tls-modules libc6-dev
	libopencore-amrwb0 libvo-amrwbenc0 libwolfssl-dev nginx-light openssl poppler-utils sip-tester sox sqlite3 systemd
	tshark xmlsec1
)
command -v npm >/dev/null || packages+=(nodejs npm)
# Only root runs Chromium without its sandbox.
((EUID == 0)) && [[ -z ${SUDO_USER:-} ]] || packages+=(chromium-sandbox)

if ! command -v apt-get >/dev/null; then
	echo "No apt-get here. Tests skip without their tools, which Debian calls: ${packages[*]}" >&2
	exit 0
fi

missing=()
for package in "${packages[@]}"; do
	[[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
((${#missing[@]} > 0)) || exit 0

echo "Installing ${missing[*]}" >&2
((EUID == 0)) || exec sudo env PATH="$PATH" "$0"

new_servers=()
for server in kamailio nginx; do
	[[ -e /usr/sbin/$server ]] || new_servers+=("$server")
done

# Debian starts a server as it installs it, unless this policy file forbids that.
policy=/usr/sbin/policy-rc.d
if [[ ! -e $policy ]]; then
	trap 'rm -f "$policy"' EXIT
	printf '#!/bin/sh\nexit 101\n' >"$policy"
	chmod +x "$policy"
fi

export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -qq --yes --no-install-recommends "${missing[@]}"

for server in "${new_servers[@]}"; do
	update-rc.d "$server" disable || echo "$server may start at the next boot: disable it by hand" >&2
done
