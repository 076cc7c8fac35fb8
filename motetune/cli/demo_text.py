"""The demo's live table, and what it saved."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from rich.console import Group, RenderableType
from rich.live import Live

from motetune.cli.node_table import figure, node_table
from motetune.cli.output import print_json, results
from motetune.studies.demo.run import run_demo

_REFRESH_SECONDS = 0.25
# In all. A node that is left alone differs from its shadow only by rounding.
_NEGLIGIBLE_SECONDS = 0.001


def show_demo(seconds: float, seed: int, as_json: bool) -> None:
    site = run_demo(seconds, seed, [_show] if results().is_terminal and not as_json else [])
    if as_json:
        print_json(site)
    elif site["nodes"]:
        results().print(node_table(site["nodes"]))
        results().print(_savings(site["nodes"]))


async def _show(site: Callable[[], Awaitable[dict[str, Any]]]) -> None:
    with Live(console=results(), auto_refresh=False, transient=True) as live:
        while True:
            live.update(_screen((await site())["nodes"]), refresh=True)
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
        f"or {figure(_total(savings, 'joules'))} J" + ", assumed" * any(n["saving_assumed"] for n in nodes),
    ]
    # One average would hide the price of batching behind the gain of a shorter queue.
    for sign, words in (
        (-1, "more a message, the price of batching"),
        (1, "less a message, from a shorter queue"),
    ):
        if group := [saved for saved in savings if sign * saved["delay"] > _NEGLIGIBLE_SECONDS]:
            seconds = sign * _total(group, "delay") / _total(group, "messages")
            lines.append(f"  delay       {figure(seconds)} s {words}, on {len(group)} of {len(nodes)} nodes")
    return "\n".join(lines)


def _total(savings: list[dict[str, float]], key: str) -> float:
    return sum(saved[key] for saved in savings)
