"""Second looks at the reading of a link, as a whole."""

import re
from collections import Counter

import numpy as np

from controller.errors import InputError
from motetune.traces.column import Column, Flags, share
from motetune.traces.counting import counting
from motetune.traces.links.find_column import LinkColumns
from motetune.traces.nodes.find_column import other_labels
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.table import Hints, Table
from motetune.traces.times.read import time_columns
from motetune.traces.vocabulary import COUNTER_NAMES, TIME, rank_of

_MOST_RESTARTS = 0.1
_MOST_UNREAD = 0.05
_NUMERIC = re.compile(r"(?!-1$)[\W\d]*\d[\W\deE]*")
_LEAST_RATIO = 0.01


def link_time_columns(table: Table, hints: Hints, given: LinkColumns) -> tuple[int, ...]:
    """Only times that are plainly so: a rising number may be the counter."""
    if hints.time_column:
        return time_columns(table, hints)
    notes = list(table.notes)
    try:
        columns = time_columns(table, hints) if len(table.fields) > 1 else ()
    except InputError:
        return ()
    finally:
        table.notes[:] = notes
    for index in columns[:1]:
        is_whole = share(table.columns[index], lambda cell: cell.isdigit() and len(cell) < 10) > 0.5
        is_named = (
            table.words(index) & TIME - {"epoch"} and rank_of(table.names[index], COUNTER_NAMES) is None
        )
        if (is_whole and not is_named) or (given.seq and table.find(given.seq, "--seq-column") == index):
            return ()
    return columns


def check_unpooled(survey: Survey, counter: int) -> None:
    """Numbers that come once for each label: are those gateways that heard a packet, or nodes in step?"""
    if (numbers := survey.counts.get(counter)) is None or counting(numbers, survey.order).repeats < 0.25:
        return
    for index in other_labels(survey):
        apart = counting(numbers, survey.order, survey.labels[index].codes)
        if index != counter and apart.repeats < 0.01 and apart.forward > 0.9 and apart.usual <= 2:
            raise InputError(
                f"its sequence numbers come once for each value of {survey.table.label(index)}. Pass "
                f"--node-column {index + 1} if those are nodes, or --node-column none if they heard one node."
            )


def check_read(table: Table, counter: int, column: Column, numbers: Numbers) -> None:
    """Each number that cannot be read would seem a lost packet."""
    if not np.isnan(numbers).any():
        return
    unread = np.flatnonzero(
        np.isnan(numbers) & column.each(lambda cell: bool(_NUMERIC.fullmatch(cell)), bool)
    )
    if len(unread) > max(5, _MOST_UNREAD * len(numbers)):
        raise InputError(
            f"{len(unread):,} values in {table.label(counter)} are not counts, such as "
            f"{column[int(unread[0])][:40]!r}. Pass --seq-column, or --outcome-column."
        )


def check_counted(
    table: Table, counter: int, links: list[Flags], notes: Counter[str], only_sent: bool
) -> None:
    """Of a counter that was guessed."""
    received, packets = sum(map(np.count_nonzero, links)), sum(map(len, links))
    label = table.label(counter)
    if notes["restarts"] > max(3, _MOST_RESTARTS * received):
        raise InputError(
            f"{label} starts again {notes['restarts']:,} times. If it is of several nodes, "
            "pass --node-column; otherwise --seq-column."
        )
    if received < _LEAST_RATIO * packets:
        raise InputError(
            f"by {label}, only {received:,} of {packets:,} packets came. Pass --seq-column if that is so."
        )
    if received == packets and only_sent:
        raise InputError(
            f"{label} numbers the packets that were sent, and no line says which came. Give the receiver's "
            "log, or pass --seq-column."
        )
    if received == packets:
        table.notes.append(
            f"No packet is missing. That holds only if the sender, not the logger, set {label}."
        )
