"""Finds the column of a table that holds its times."""

import re
from collections.abc import Sequence

import numpy as np

from controller.errors import InputError
from motetune.traces.numbers import NUMBER, Numbers, read_numbers
from motetune.traces.stamps import CLOCK, DIGITS_ONLY
from motetune.traces.table import Table, filled, sample_of, share_matching
from motetune.traces.time_units import epoch_unit

_TIME_WORDS = {
    *("time", "times", "timestamp", "timestamps", "stamp", "ts", "t", "date", "datetime", "epoch", "unix"),
    *("elapsed", "uptime", "arrival", "arrivals", "at", "when", "seconds", "millis", "zeit", "zeitstempel"),
}
_NOT_A_MOMENT = {
    "delta",
    "interval",
    "duration",
    "gap",
    "latency",
    "delay",
    "air",
    "rtt",
    "response",
    "inter",
}
_DATE = re.compile(
    r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|(?:\w+,? )?(?:\d{1,2} [A-Za-z]{3,9},?|[A-Za-z]{3,9} \d{1,2},?) \d{4}"
)
_RISING, _NAMED, _EPOCH, _STAMP = range(1, 5)


def choose_time_columns(table: Table) -> tuple[int, ...]:
    every = range(len(table.columns))
    dates = [index for index in every if share_matching(table.columns[index], _DATE) > 0.5]
    ranks = {index: rank for index in every if index not in dates and (rank := _rank(table, index))[0]}
    if not ranks and not dates and len(table.columns[0]) == 1:
        raise InputError("it holds only one row, with no time in it")
    if not ranks:
        shown = ", ".join(map(table.label, every[:12]))
        problem = (
            "it has dates, but no times of day" if dates else f"no column looks like times, among {shown}"
        )
        raise InputError(f"{problem}. Pass --time-column.")
    best, *equals = (index for index, rank in ranks.items() if rank == max(ranks.values()))
    if equals and ranks[best][0] == _RISING:
        raise InputError(
            f"{table.label(best)} or {table.label(equals[0])} could be the time. Pass --time-column."
        )
    if equals:
        table.notes.append(f"{table.label(equals[0]).capitalize()} holds times too; --time-column chooses.")
    if dates and share_matching(table.columns[best], CLOCK) > 0.5:
        return min(dates, key=lambda index: abs(index - best)), best
    return (best,)


def _rank(table: Table, index: int) -> tuple[int, bool, float]:
    """The kind of evidence, then whether it is named as a time, then how full it is."""
    cells, words = table.columns[index], set(table.words(index))
    sample = filled(sample_of(cells))
    named = bool(words & _TIME_WORDS) and not words & _NOT_A_MOMENT
    kind = 0
    if sum(
        bool(CLOCK.search(cell) or DIGITS_ONLY.match(cell)) and cell.count(":") < 5 for cell in sample
    ) * 2 > len(sample):
        kind = _STAMP
    elif share_matching(cells, NUMBER) > 0.5:
        numbers = _roughly(sample)
        steps, is_alone = np.diff(numbers), len(table.columns) == 1
        is_sorted = len(steps) > 0 and steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9
        first_steps = np.abs(np.diff(_roughly(filled(cells[:50]))))
        counts = 2 * int((first_steps == 1).sum()) > len(first_steps)
        if epoch_unit(numbers) and (named or is_sorted or is_alone or np.ptp(numbers) < 0.2 * numbers.max()):
            kind = _STAMP if named else _EPOCH if not words and not counts else _RISING * (not counts)
        elif named or (not words & _NOT_A_MOMENT and (is_alone or (is_sorted and not counts and not words))):
            kind = _NAMED if named else _RISING
    varies = len(set(sample)) > 1 or len(sample) < 2
    return kind * varies, named, round(len(sample) / len(sample_of(cells)), 1)


def _roughly(cells: Sequence[str]) -> Numbers:
    """Good enough to see order and size, whatever the decimal mark."""
    texts = [cell for cell in cells if NUMBER.fullmatch(cell)] or ["0"]
    try:
        return read_numbers(texts, None, ";")
    except InputError:
        return read_numbers(texts, ".", ";")
