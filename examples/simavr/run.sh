#!/usr/bin/env bash
# Runs the example sketch in simavr, with the daemon at the far end of its radio, and shows it being tuned.
# Usage: run.sh BUILD MOTETUNE [SECONDS]
set -euo pipefail
build=$(realpath "$1") motetune=$(realpath "$2") seconds=${3:-30}
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$work"' EXIT
cd "$work"

# The board outruns real time, so it waits until the daemon is ready.
mkfifo go
cat >motetune.toml <<TOML
[[serial]]
command = ["sh", "-c", "cat go && exec '$build/board' '$build/sketch/SerialRadio.ino.elf' 86400 visits"]
aggregator = false

[http]
listen = "127.0.0.1:0"
TOML
"$motetune" run --config motetune.toml 2> >(tee daemon.log >&2) &
daemon=$!
until url=$(grep -sm1 -o 'http://[0-9.:]*' daemon.log) && curl -sf --noproxy '*' -o /dev/null "$url/healthz"; do
    kill -0 $daemon
    sleep 0.2
done
: >go
sleep "$seconds"
"$motetune" status --url "$url"
kill $daemon
wait $daemon
