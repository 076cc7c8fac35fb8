"""From a table to each node's arrivals."""

import functools
from typing import NamedTuple

import numpy as np

from motetune.traces import repeats
from motetune.traces.column import Flags, Rows, paired
from motetune.traces.node_column import choose_node_column
from motetune.traces.nodes import note_other_labels, rows_by_node, with_fields_joined
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.table import Hints, Table
from motetune.traces.times import read_times, time_columns

_EVERY_ROW = "Pass --every-row to count them all."


class Arrivals(NamedTuple):
    id: str
    seconds: Numbers
    """Ascending, from the first."""
    resolution: float


def typical_gap(seconds: Numbers) -> float | None:
    """The median, between ascending times that differ."""
    gaps = np.diff(seconds)
    return round(float(np.median(gaps[gaps > 0])), 6) if gaps.any() else None


def read_arrivals(table: Table, hints: Hints, name: str) -> list[Arrivals]:
    """`name` is the id of a file that is one node."""
    survey = Survey(table, hints, time_columns(table, hints))
    node = choose_node_column(survey, hints)
    plan = repeats.Repeats() if hints.every_row else repeats.find_repeats(survey, node)
    columns = table.whole([*survey.time, node, plan.identity, *plan.parts])
    times = read_times(table, {index: columns[index] for index in survey.time}, hints)
    table.notes.append(f"Times are in {times.description}.")
    known = np.isfinite(times.seconds)
    table.skipped["no time could be read"] += int((~known).sum())

    labels = None if node is None else columns[node].labels()
    parts, told_by = [columns[index].labels().codes for index in plan.parts], [plan.identity, *plan.parts]
    if labels and not hints.every_row and not hints.node_column:
        joined = with_fields_joined(labels, times.seconds, name)
        if len(joined.names) < len(labels.names):
            parts, told_by, labels = [*parts, labels.codes], [*told_by, node], joined
            plan = plan._replace(window=max(plan.window, 1.5))
    identity = None if plan.identity is None else repeats.identities(columns[plan.identity])
    part = functools.reduce(paired, parts) if parts else None
    columns.clear()

    def firsts(rows: Rows) -> Flags:
        seconds = times.seconds[rows]
        if identity is not None:
            return repeats.firsts_by_identity(seconds, identity[rows], plan.window)
        if part is not None:
            return repeats.firsts_by_parts(seconds, part[rows], plan.window)
        if not hints.every_row and repeats.always_come_alike(seconds, times.resolution):
            return np.diff(seconds, prepend=-np.inf) > 0
        return np.ones(len(rows), bool)

    nodes, again, restarts = [], 0, 0
    for node_id, rows in rows_by_node(table, node, labels, name, np.flatnonzero(known)).items():
        if times.is_elapsed and part is None:
            restarts += _run_on_after_restarts(times.seconds, rows)
        rows = rows[times.seconds[rows].argsort(kind="stable")]
        seconds = times.seconds[rows[firsts(rows)]]
        again += len(rows) - len(seconds)
        # To the microsecond, which is all that a float holds of seconds since 1970.
        nodes.append(Arrivals(node_id, (seconds - seconds[0]).round(6), times.resolution))
    if again:
        by = " and ".join(table.label(index) for index in told_by if index is not None) or "their times"
        table.notes.append(f"Rows that repeat a message, going by {by}: {again:,}. {_EVERY_ROW}")
    if restarts:
        table.notes.append(f"Times that the clock starts again: {restarts:,}. Each run follows the last.")
    if node is None and not hints.node_column:
        note_other_labels(survey, {index for index in plan.parts if repeats.names_parts(survey, index)})
    return nodes


def _run_on_after_restarts(seconds: Numbers, rows: Rows) -> int:
    """Time since a node's start falls back at each restart. Sorted, its runs would lie on one another."""
    own = seconds[rows]
    steps = np.diff(own)
    falls = (
        (steps < 0) & (own[1:] < own[:-1] / 2) & (own[1:] < 20 * np.median([*np.abs(steps[:1000]), 0]) + 60)
    )
    if not falls.any() or (steps < 0).mean() > 0.1 or (steps < 0).sum() > falls.sum():
        return 0
    seconds[rows[1:]] += np.cumsum(np.where(falls, own[:-1], 0))
    return int(falls.sum())
