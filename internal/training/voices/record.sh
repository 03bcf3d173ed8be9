#!/bin/sh
# Makes clips/ from lines.tsv. Needs espeak-ng and sox.
set -eu
cd "$(dirname "$0")"
rm -f clips/*.ul
grep -v '^#' lines.tsv | while IFS="$(printf '\t')" read -r clip voice words; do
	espeak-ng -v "$voice" -s 180 --stdout "$words" </dev/null |
		sox -D -t wav - -t ul -r 8000 -c 1 "clips/$clip.ul" gain -6 highpass 250 rate 8000 gain -n -4 pad 0.15 0
done
