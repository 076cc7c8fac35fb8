"""A scenario's nodes, live against a daemon."""

import asyncio
import contextlib
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import aiomqtt

from controller.daemon.tasks import until_first_ends
from controller.errors import InputError, cause_of
from controller.settings.broker import Login, MqttSettings
from emulator.deployment import Deployment
from emulator.live import LiveGateway, Wire, finish, keep_pace
from emulator.live_mqtt import mqtt_wire
from emulator.live_pty import pty_wire
from motetune import _feedback
from motetune._feedback import progress, remark


def run_live(
    deployment: Deployment,
    gateway: LiveGateway,
    site: str,
    broker: MqttSettings | None,
    link: Path | None,
    speed: float,
    end: float,
) -> None:
    """Over MQTT if there is a `broker`, else a pseudo-terminal. The user may end it early."""
    login = broker.login(Path()) if broker else None

    async def play() -> None:
        async with _connect(site, login, link) as wire:
            await until_first_ends(keep_pace(deployment, gateway, wire, speed, end), _show(deployment, end))
            await finish(deployment, gateway, wire)

    async def play_until_stopped() -> None:
        await until_first_ends(play(), _feedback.audience.interruption())

    try:
        _run_to_the_end(play_until_stopped())
    except aiomqtt.MqttError as error:
        raise InputError(f"the broker at {login!r} failed: {error}") from None
    except OSError as error:
        raise InputError(
            f"the pseudo-terminal{f' at {link}' if link else ''} failed: {cause_of(error)}"
        ) from None


def _run_to_the_end(job: Coroutine[Any, Any, None]) -> None:
    """A notebook or an async test already has an event loop in this thread."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, job).result()
    return asyncio.run(job)


def _connect(
    site: str, login: Login | None, link: Path | None
) -> contextlib.AbstractAsyncContextManager[Wire]:
    if login is None:
        return pty_wire(link, remark)
    options = login.client_options()
    return mqtt_wire(options.pop("hostname"), options.pop("port"), site, remark, login.prefix, **options)


async def _show(deployment: Deployment, end: float) -> None:
    with progress("running live") as advance:
        while True:
            before = deployment.timeline.now
            await asyncio.sleep(0.2)
            advance((deployment.timeline.now - before) / end)
