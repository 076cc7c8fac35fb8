"""`motetune demo`: a broker, the daemon and emulated nodes, over real sockets."""

import asyncio
import logging
import tempfile
from math import inf
from pathlib import Path
from typing import Any

from rich.console import Group, RenderableType
from rich.live import Live

from controller.cli.demo_site import SPEED, demo_nodes, demo_settings
from controller.cli.node_table import figure, node_table
from controller.cli.output import print_json, remarks, results, start_logging
from controller.daemon.service import Daemon, running_daemon
from controller.daemon.signals import stop_on_signals
from controller.daemon.tasks import until_first_ends
from emulator.deployment import Deployment
from emulator.live import LiveGateway, keep_pace
from emulator.live_mqtt import mqtt_wire

_REFRESH_SECONDS = 0.25


def run_demo(seconds: float, seed: int, as_json: bool) -> None:
    start_logging(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        site = asyncio.run(_run(Path(folder), seconds, seed, show=not as_json))
    if as_json:
        print_json(site)
    elif site["nodes"]:
        results().print(node_table(site["nodes"]))
        results().print(_savings(site["nodes"]))


async def _run(folder: Path, seconds: float, seed: int, show: bool) -> dict[str, Any]:
    stop, settings = stop_on_signals(), demo_settings(folder)
    async with running_daemon(settings, embed_broker=True) as daemon:
        remarks().print(
            f"Twelve emulated nodes start with no batching, and run at {SPEED} times real time.\n"
            f"Broker: mqtt://{daemon.embedded}   Page: http://{daemon.http}/"
        )
        screens = [_show(daemon)] if show and results().is_terminal else []
        await until_first_ends(
            _emulate(daemon, settings.site, seed, seconds), stop.wait(), daemon.until_failure(), *screens
        )
        return await daemon.views.site()


async def _emulate(daemon: Daemon, site: str, seed: int, seconds: float) -> None:
    assert daemon.embedded
    await daemon.hub.ready.wait()
    gateway = LiveGateway()
    async with mqtt_wire(*daemon.embedded, site, say=lambda _: None) as wire:
        # A busy machine may fall behind, so it is the wall clock that ends the demo.
        pace = keep_pace(Deployment(demo_nodes(), gateway, seed), gateway, wire, SPEED, inf)
        await until_first_ends(pace, asyncio.sleep(seconds))


async def _show(daemon: Daemon) -> None:
    await daemon.hub.ready.wait()
    with Live(console=results(), auto_refresh=False, transient=True) as live:
        while True:
            live.update(_screen((await daemon.views.site())["nodes"]), refresh=True)
            await asyncio.sleep(_REFRESH_SECONDS)


def _screen(nodes: list[dict[str, Any]]) -> RenderableType:
    return Group(node_table(nodes), "cost = delay + α × radio time + a price for each lost message")


def _savings(nodes: list[dict[str, Any]]) -> str:
    savings = [node["saved"] for node in nodes]
    messages, unbatched = _total(savings, "messages"), _total(savings, "radio_time_unbatched")
    if not messages or not unbatched:
        return "Too few messages came to say what was saved."
    radio = _total(savings, "radio_time")
    lines = [
        f"Against no batching, over {messages:,.0f} messages, learning included:",
        f"  radio time  {figure(radio)} s saved of {figure(unbatched)} s ({radio / unbatched:.0%}), "
        f"or {figure(_total(savings, 'joules'))} J on a CC2420",
    ]
    # One average would hide the price of batching behind the gain of a shorter queue.
    for sign, words in (
        (-1, "more a message, the price of batching"),
        (1, "less a message, from a shorter queue"),
    ):
        if group := [saved for saved in savings if sign * saved["delay"] > 0]:
            seconds = sign * _total(group, "delay") / _total(group, "messages")
            lines.append(f"  delay       {figure(seconds)} s {words}, on {len(group)} of {len(nodes)} nodes")
    return "\n".join(lines)


def _total(savings: list[dict[str, float]], key: str) -> float:
    return sum(saved[key] for saved in savings)
