#!/bin/sh
# Makes the logins from the environment, so that no password is in the repository.
set -eu
source=$(dirname "$0")
work=$(mktemp -d)
cp "$source/mosquitto.acl" "$work/motetune.acl"
printf 'motetune:%s\nemulator:%s\n' "$DAEMON_PASSWORD" "$EMULATOR_PASSWORD" >"$work/motetune.passwords"
chmod 600 "$work"/*
mosquitto_passwd -U "$work/motetune.passwords"
# Other containers must reach it. Compose publishes the port on loopback only.
sed "s|/etc/mosquitto|$work|; s|^listener .*|listener ${LISTENER:-1883}|" "$source/mosquitto-acl.conf" >"$work/conf"
if [ "$(id -u)" = 0 ]; then chown -R mosquitto "$work"; fi
exec mosquitto -c "$work/conf"
