#!/usr/bin/env bash
# Runs the example sketch in simavr, with the daemon at the far end of its radio, and shows it being tuned.
# Usage: run.sh BUILD MOTETUNE [SECONDS]
set -euo pipefail
build=$(realpath "$1") motetune=$(realpath "$2") seconds=${3:-30}
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -r "$work"' EXIT
cd "$work"

cat >motetune.toml <<TOML
[[serial]]
command = ["$build/board", "$build/sketch/SerialRadio.ino.elf", "86400", "visits"]
aggregator = false

[http]
listen = "127.0.0.1:0"
TOML
"$motetune" run --config motetune.toml 2> >(tee daemon.log >&2) &
daemon=$!
until grep -qs 'uno: set' daemon.log; do
    kill -0 $daemon
    sleep 0.1
done
sleep "$seconds"
"$motetune" status --url "$(grep -m1 -o 'http://[0-9.:]*' daemon.log)"
kill $daemon
wait $daemon
