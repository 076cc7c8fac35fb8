#!/usr/bin/env bash
# Runs the image in QEMU, with the daemon on its serial port, and shows it being tuned.
# Usage: hil.sh IMAGE MOTETUNE [SECONDS]
set -euo pipefail
image=$(realpath "$1") motetune=$(realpath "$2") seconds=${3:-15}
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -r "$work"' EXIT
cd "$work"

# Prints the first match of a pattern in a program's log, once it is there.
first_match() {
    until grep -m1 -o "$3" "$2" 2>/dev/null; do
        kill -0 "$1" 2>/dev/null || { cat "$2" >&2; exit 1; }
        sleep 0.1
    done
}

qemu-system-arm -machine mps2-an385 -display none -monitor none -serial pty -kernel "$image" >qemu.log 2>&1 &
pty=$(first_match $! qemu.log '/dev/pts/[0-9]*')
printf '[[serial]]\nurl = "%s"\n[http]\nlisten = "127.0.0.1:0"\n' "$pty" >motetune.toml

"$motetune" run --config motetune.toml 2> >(tee daemon.log >&2) &
daemon=$!
url=$(first_match $daemon daemon.log 'http://[0-9.:]*')
first_match $daemon daemon.log 'cortex-m3: set' >/dev/null
sleep "$seconds"
"$motetune" status --url "$url"
kill $daemon
wait $daemon
