"""Advice in words and a table."""

from collections.abc import Iterator

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from controller.engine.snapshot import Json
from controller.text import printable
from motetune.cli.node_table import figure
from motetune.cli.understood import pace, understood


def verdicts(nodes: list[Json]) -> Iterator[RenderableType]:
    yield understood(nodes, "node", "arrivals", "message")
    for node in nodes:
        timing = pace(node["span"], node["typical_gap"]) * (len(nodes) > 1)
        yield Text(f"{printable(node['id'])}: {node['arrivals']:,} arrivals{timing}", "bold")
        yield Text(_verdict(node))
        yield _table(node)
    yield "Delay and radio time are seconds a message."
    if any(node["saving_assumed"] for node in nodes):
        yield (
            "The saving is assumed: it holds for a radio that is on from each call until the poll. "
            "Pass --radio to describe yours."
        )


def _verdict(node: Json) -> str:
    if node["held_out_error"] is None:
        return "That is too few to tell a saving from noise."
    found = f"{node['held_out_saving']:z.1%} ± {node['held_out_error']:.1%} on parts of the trace held out"
    if not node["pays"]:
        return f"Batching does not pay: the best values saved {found}."
    what = "Batching pays" if node["w"] else "Batching does not pay, but a smaller buffer does"
    return f"{what}: use W = {node['w']:g} s and θ = {node['theta']}. That saved {found}."


def _table(node: Json) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("delay", "99%", "radio", "loss", "cost"):
        table.add_column(heading, justify="right")
    online = node["online"]
    part = f", first {online['messages']:,}" * (online["messages"] < node["arrivals"])
    rows = {
        "no batching": node["unbatched"],
        "best fixed": node["pays"] and node["advised"],
        f"tuned online{part}": online,
    }
    for name, row in rows.items():
        if row:
            times = (figure(row[key]) for key in ("delay", "delay_p99", "radio_time"))
            table.add_row(name, *times, f"{row['loss']:.1%}", figure(row["cost"]))
    return table
