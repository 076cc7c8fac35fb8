"""A broker, the daemon and emulated nodes, over real sockets."""

import asyncio
import tempfile
from collections.abc import Awaitable, Callable
from math import inf
from pathlib import Path
from typing import Any

from controller.daemon.service import Daemon, running_daemon
from controller.daemon.signals import stop_on_signals
from controller.daemon.tasks import until_first_ends
from controller.settings.site import SiteSettings
from emulator.deployment import Deployment
from emulator.live import LiveGateway, keep_pace
from emulator.live_mqtt import mqtt_wire
from motetune._feedback import remark
from motetune.studies.demo.nodes import SPEED, demo_nodes, demo_settings

Json = dict[str, Any]
Screen = Callable[[Callable[[], Awaitable[Json]]], Awaitable[None]]


def run_demo(seconds: float, seed: int, screens: list[Screen]) -> Json:
    """Gives the JSON of /api/nodes at the end. Meanwhile each of `screens` runs, and may ask for it."""
    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(_run(demo_settings(Path(folder)), seconds, seed, screens))


async def _run(settings: SiteSettings, seconds: float, seed: int, screens: list[Screen]) -> Json:
    stop = stop_on_signals()
    async with running_daemon(settings, embed_broker=True) as daemon:
        remark(
            f"Twelve emulated nodes start with no batching, and run at {SPEED} times real time.\n"
            f"Broker: mqtt://{daemon.embedded}   Page: http://{daemon.http}/"
        )
        emulation, shown = _emulate(daemon, settings.site, seed, seconds), (_show(daemon, s) for s in screens)
        await until_first_ends(emulation, stop.wait(), daemon.until_failure(), *shown)
        return await daemon.views.site()


async def _emulate(daemon: Daemon, site: str, seed: int, seconds: float) -> None:
    assert daemon.embedded
    await daemon.dispatcher.ready.wait()
    gateway = LiveGateway()
    async with mqtt_wire(*daemon.embedded, site, say=lambda _: None) as wire:
        # A busy machine may fall behind, so it is the wall clock that ends the demo.
        pace = keep_pace(Deployment(demo_nodes(), gateway, seed), gateway, wire, SPEED, inf)
        await until_first_ends(pace, asyncio.sleep(seconds))


async def _show(daemon: Daemon, screen: Screen) -> None:
    await daemon.dispatcher.ready.wait()
    await screen(daemon.views.site)
