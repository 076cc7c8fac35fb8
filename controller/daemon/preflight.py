"""Tries what a daemon would need, without changing anything."""

import asyncio
import contextlib
import errno
import functools
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import aiomqtt

from controller.daemon.storage import state_file
from controller.daemon.transports import mqtt_client, ports
from controller.errors import InputError, cause_of
from controller.settings.addresses import listen_address
from controller.settings.broker import Login
from controller.settings.port import PortSettings
from controller.settings.site import SiteSettings, load_settings
from controller.text import counted
from firmware_sim import topics

_LISTENING_SECONDS = 0.7


def trials_of(config: Path | None) -> Iterator[tuple[str, bool, str]]:
    """What was tried, whether it passed, and what was found."""
    settings = load_settings(config)
    trials: dict[str, Callable[[], str]] = {
        f"settings {config or '(defaults)'}": lambda: f"valid, for site {settings.site}",
        f"state {settings.state_dir}": lambda: _try_state(settings),
        f"http {settings.http.listen}": lambda: _try_http(settings.http.listen),
    }
    if mqtt := settings.mqtt:
        trials["broker"] = lambda: asyncio.run(_try_broker(mqtt.login(settings.folder), settings.site))
    trials |= {f"port {port.name}": functools.partial(_try_port, port) for port in settings.serial}
    for name, trial in trials.items():
        try:
            yield name, True, trial()
        except InputError as error:
            yield name, False, str(error)


def _try_state(settings: SiteSettings) -> str:
    path = state_file.state_path(settings.state_dir.absolute(), settings.site)
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not os.access(nearest, os.W_OK) or (nearest != path and not nearest.is_dir()):
        raise InputError(f"cannot write in {nearest}. Allow that, or set state_dir.")
    return f"holds {counted(state_file.inspect(path), 'node')}" if nearest == path else "will be made"


def _try_http(listen: str) -> str:
    address = listen_address(listen)
    try:
        socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        ).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return "in use, which is right only if the daemon is already running"
        raise InputError(f"cannot listen there: {cause_of(error)}") from None
    return "free"


async def _try_broker(login: Login, site: str) -> str:
    try:
        async with mqtt_client.connection(login, lambda _: None) as client:
            await client.subscribe(str(topics.Topic(site, "+", topics.EVENTS)))
    except aiomqtt.MqttError as fault:
        raise InputError(f"cannot connect to {login!r}: {mqtt_client.explain(fault, login)}") from None
    return f"connected to {login!r}"


def _try_port(settings: PortSettings) -> str:
    received, until = 0, time.monotonic() + _LISTENING_SECONDS
    try:
        with contextlib.closing(ports.open_port(settings)) as port:
            while time.monotonic() < until:
                received += len(port.read())
    except OSError as fault:
        raise InputError(ports.explain(fault, settings)) from None
    return f"open; {received:,} bytes came in {_LISTENING_SECONDS} s"
