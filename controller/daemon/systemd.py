"""Tells systemd how the daemon is doing, if systemd started it."""

import asyncio
import contextlib
import os
import socket


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


async def feed_watchdog(ready: asyncio.Event) -> None:
    """From the event loop, so that systemd restarts a daemon whose loop is stuck. It never returns."""
    await ready.wait()
    notify("READY=1")
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    while microseconds.isdigit():
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 3e6)
    await asyncio.Future()
