"""From a file's text to each node's arrivals."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motetune.traces.json_table import read_json
from motetune.traces.numbers import Numbers
from motetune.traces.table import Hints, Table, filled, sample_of
from motetune.traces.text_table import read_text
from motetune.traces.times import read_times

Rows = NDArray[np.intp]
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# An id first: a device may be renamed.
_NODE_NAMES = (
    r"(?:node|mote|device|dev|sensor|station)(?:id|eui)",
    r"(?:node|mote|device)(?:name|addr|address)?",
)


class Arrivals(NamedTuple):
    id: str
    seconds: Numbers
    """Ascending, from the first."""
    resolution: float


def typical_gap(seconds: Numbers) -> float | None:
    """The median, between ascending times that differ."""
    gaps = np.diff(seconds)
    return round(float(np.median(gaps[gaps > 0])), 6) if gaps.any() else None


def read_table(text: str, hints: Hints, advance: Callable[[float], None]) -> Table:
    text = _COLOUR.sub("", text).replace("\xa0", " ").replace("\u202f", " ")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    table = read_json(text, lines)
    return table if table and table.columns else read_text(lines, hints, advance)


def read_arrivals(table: Table, hints: Hints, name: str) -> list[Arrivals]:
    """`name` is the id of a file that is one node."""
    times = read_times(table, hints)
    known = np.isfinite(times.seconds)
    table.skipped["no time could be read"] += int((~known).sum())
    nodes = []
    for node, rows in rows_by_node(table, hints, name, np.flatnonzero(known)).items():
        seconds = np.sort(times.seconds[rows])
        # To the microsecond, which is all that a float holds of seconds since 1970.
        nodes.append(Arrivals(node, (seconds - seconds[0]).round(6), times.resolution))
    return nodes


def rows_by_node(table: Table, hints: Hints, name: str, rows: Rows) -> dict[str, Rows]:
    column = table.find(hints.node_column, "--node-column") if hints.node_column else _node_column(table)
    if column is None:
        return {name: rows}
    cells = table.columns[column]
    groups: dict[str, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(cells[row], []).append(row)
    if len(named := groups.keys() - {""}) <= 1:
        return {min(named, default=name): rows}
    table.notes.append(f"Nodes are in {table.label(column)}: {len(named):,} of them.")
    table.skipped["no node was named"] += len(groups.pop("", []))
    return {node: np.array(groups[node]) for node in sorted(groups)}


def _node_column(table: Table) -> int | None:
    names = [re.sub(r"[\W_]", "", name.rpartition(".")[2].lower()) for name in table.names]
    named = (
        index for pattern in _NODE_NAMES for index, name in enumerate(names) if re.fullmatch(pattern, name)
    )
    return next((index for index in named if filled(sample_of(table.columns[index]))), None)
