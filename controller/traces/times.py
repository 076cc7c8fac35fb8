"""Finds the time column of a table, and reads it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.errors import UserError
from controller.traces.numbers import NUMBER, Numbers, read_numbers
from controller.traces.stamps import CLOCK, DAY, DIGITS_ONLY, read_stamps
from controller.traces.table import Hints, Table, filled, sample_of

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY)}
_UNIT_WORDS = {
    "ns": "ns nanos nanoseconds",
    "us": "us µs μs usec micros microseconds",
    "ms": "ms msec millis milliseconds",
    "s": "s sec secs seconds",
    "min": "min mins minutes",
    "h": "h hours",
    "d": "days",
}
_TIME_WORDS = {
    "time",
    "times",
    "timestamp",
    "timestamps",
    "stamp",
    "ts",
    "t",
    "date",
    "datetime",
    "epoch",
    "unix",
}
_TIME_WORDS |= {
    "elapsed",
    "uptime",
    "arrival",
    "arrivals",
    "at",
    "when",
    "seconds",
    "millis",
    "zeit",
    "zeitstempel",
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
# Seconds since 1970, from 1985 to 2100.
_EPOCH_RANGE = (4.8e8, 4.1e9)
# With more of the times unreadable than this, the rest would mislead.
_MOST_UNREAD = 0.3
_RISING, _NAMED, _EPOCH, _STAMP = range(1, 5)


class Times(NamedTuple):
    seconds: Numbers
    """One for each row; NaN where it has none."""
    resolution: float
    columns: tuple[int, ...]


def read_times(table: Table, hints: Hints) -> Times:
    if hints.time_column:
        wanted = [hints.time_column] if hints.time_column in table.names else hints.time_column.split(",")
        columns = tuple(table.find(name, "--time-column") for name in wanted)
    else:
        columns = _choose(table)
    cells = table.columns[columns[0]]
    if len(columns) > 1:
        parts = zip(*(table.columns[index] for index in columns), strict=True)
        cells = [" ".join(part) if all(part) else "" for part in parts]
    if _share(cells, NUMBER) > 0.5 > _share(cells, DIGITS_ONLY):
        seconds, coarsest, description = _read_numbers(table, columns[0], hints)
    else:
        seconds, coarsest, description = read_stamps(cells, hints.date_order)
    where = " and ".join(map(table.label, columns))
    unread = filled([cells[row] for row in np.flatnonzero(np.isnan(seconds)).tolist()])
    if len(unread) > max(_MOST_UNREAD * len(cells), 5):
        raise UserError(f"{len(unread):,} times in {where} cannot be read, such as {unread[0][:40]!r}")
    if not np.isfinite(seconds).any():
        raise UserError(f"no time can be read in {where}, such as {cells[0][:40]!r}. Pass --time-column.")
    table.notes.append(f"Times are in {where}: {description}.")
    return Times(seconds, _resolution(seconds, coarsest), columns)


def _choose(table: Table) -> tuple[int, ...]:
    every = range(len(table.columns))
    dates = [index for index in every if _share(table.columns[index], _DATE) > 0.5]
    ranks = {index: rank for index in every if index not in dates and (rank := _rank(table, index))[0]}
    if not ranks:
        shown = ", ".join(map(table.label, every[:12]))
        problem = (
            "it has dates, but no times of day" if dates else f"no column looks like times, among {shown}"
        )
        raise UserError(f"{problem}. Pass --time-column.")
    best, *equals = (index for index, rank in ranks.items() if rank == max(ranks.values()))
    if equals and ranks[best][0] == _RISING:
        raise UserError(
            f"{table.label(best)} or {table.label(equals[0])} could be the time. Pass --time-column."
        )
    if equals:
        table.notes.append(f"{table.label(equals[0]).capitalize()} holds times too; --time-column chooses.")
    if dates and _share(table.columns[best], CLOCK) > 0.5:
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
    elif _share(cells, NUMBER) > 0.5:
        numbers = _roughly(sample)
        steps, is_alone = np.diff(numbers), len(table.columns) == 1
        is_sorted = len(steps) > 0 and steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9
        first_steps = np.abs(np.diff(_roughly(filled(cells[:50]))))
        counts = 2 * int((first_steps == 1).sum()) > len(first_steps)
        if _epoch_unit(numbers) and (named or is_sorted or is_alone or np.ptp(numbers) < 0.2 * numbers.max()):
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
    except UserError:
        return read_numbers(texts, ".", ";")


def _share(cells: Sequence[str], pattern: re.Pattern[str]) -> float:
    sample = filled(sample_of(cells))
    return sum(bool(pattern.fullmatch(cell)) for cell in sample) / max(len(sample), 1)


def _epoch_unit(numbers: Numbers) -> str | None:
    usual = float(np.nanmedian(numbers))
    return next(
        (unit for unit in ("s", "ms", "us", "ns") if _EPOCH_RANGE[0] < usual * UNITS[unit] < _EPOCH_RANGE[1]),
        None,
    )


def _read_numbers(table: Table, index: int, hints: Hints) -> tuple[Numbers, float, str]:
    numbers, words = (
        read_numbers(table.columns[index], hints.decimal, table.delimiter),
        set(table.words(index)),
    )
    named = next((unit for unit, spellings in _UNIT_WORDS.items() if words & set(spellings.split())), None)
    unit = hints.time_unit or named or _epoch_unit(numbers)
    if (
        unit is None
        and np.nanmin(numbers) > 30_000
        and np.nanmax(numbers) < 60_000
        and words & {"date", "datetime"}
    ):
        raise UserError(
            f"{table.label(index)} could be a spreadsheet's days, or seconds. Pass --time-unit d or s."
        )
    seconds = numbers * UNITS[unit or "s"]
    if _epoch_unit(seconds) != "s":
        return seconds, UNITS[unit or "s"], f"elapsed {unit or 'seconds, unless you pass --time-unit'}"
    # As a node writes before its clock is set.
    seconds[(seconds < _EPOCH_RANGE[0]) | (seconds > _EPOCH_RANGE[1])] = np.nan
    return seconds, UNITS[unit or "s"], f"{unit} since 1970"


def _resolution(seconds: Numbers, coarsest: float) -> float:
    """Whole seconds are often written with three zeros, so the values decide."""
    known = seconds[np.isfinite(seconds)]
    for step in (60.0, 1.0, 0.1, 0.01, 0.001):
        if step <= max(coarsest, 1.0) and np.abs(known / step - np.rint(known / step)).max() * step < 2e-6:
            return step
    return 0.0
