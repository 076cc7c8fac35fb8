#!/usr/bin/env bash
# Runs the image in QEMU, with the daemon on its serial port, and shows it being tuned.
# Usage: hil.sh IMAGE MOTETUNE [SECONDS]
set -euo pipefail
image=$(realpath "$1") motetune=$(realpath "$2") seconds=${3:-15}
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$work"' EXIT
cd "$work"

# Prints the first match of a pattern in a log, once it is there. Gives up if QEMU or the daemon has ended.
first_match() {
    until grep -m1 -o "$2" "$1" 2>/dev/null; do
        kill -0 "$qemu" 2>/dev/null || { cat qemu.log >&2; exit 1; }
        kill -0 "${daemon:-$qemu}" 2>/dev/null || exit 1
        sleep 0.1
    done
}

qemu-system-arm -machine mps2-an385 -display none -monitor none -serial pty -kernel "$image" >qemu.log 2>&1 &
qemu=$!
pty=$(first_match qemu.log '/dev/pts/[0-9]*')
printf '[[serial]]\nurl = "%s"\n[http]\nlisten = "127.0.0.1:0"\n' "$pty" >motetune.toml

"$motetune" run --config motetune.toml 2> >(tee daemon.log >&2) &
daemon=$!
url=$(first_match daemon.log 'http://[0-9.:]*')
first_match daemon.log 'cortex-m3: set' >/dev/null
sleep "$seconds"
"$motetune" status --url "$url"
kill $daemon
wait $daemon
