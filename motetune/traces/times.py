"""Reads the times of a table."""

from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from motetune.traces.numbers import NUMBER, Numbers, read_numbers
from motetune.traces.stamps import DIGITS_ONLY, read_stamps
from motetune.traces.table import Hints, Table, filled, share_matching
from motetune.traces.time_column import choose_time_columns
from motetune.traces.time_units import EPOCH_RANGE, UNITS, epoch_unit, named_unit

# With more of the times unreadable than this, the rest would mislead.
_MOST_UNREAD = 0.3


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
        columns = choose_time_columns(table)
    cells = table.columns[columns[0]]
    if len(columns) > 1:
        parts = zip(*(table.columns[index] for index in columns), strict=True)
        cells = [" ".join(part) if all(part) else "" for part in parts]
    if share_matching(cells, NUMBER) > 0.5 > share_matching(cells, DIGITS_ONLY):
        seconds, coarsest, description = _read_numbers(table, columns[0], hints)
    else:
        seconds, coarsest, description = read_stamps(cells, hints.date_order)
    where = " and ".join(map(table.label, columns))
    unread = filled([cells[row] for row in np.flatnonzero(np.isnan(seconds)).tolist()])
    if len(unread) > max(_MOST_UNREAD * len(cells), 5):
        raise InputError(f"{len(unread):,} times in {where} cannot be read, such as {unread[0][:40]!r}")
    if not np.isfinite(seconds).any():
        raise InputError(f"no time can be read in {where}, such as {cells[0][:40]!r}. Pass --time-column.")
    table.notes.append(f"Times are in {where}: {description}.")
    return Times(seconds, resolution_of(seconds, coarsest), columns)


def _read_numbers(table: Table, index: int, hints: Hints) -> tuple[Numbers, float, str]:
    numbers = read_numbers(table.columns[index], hints.decimal, table.delimiter)
    words = set(table.words(index))
    unit = hints.time_unit or named_unit(words) or epoch_unit(numbers)
    if (
        unit is None
        and np.nanmin(numbers) > 30_000
        and np.nanmax(numbers) < 60_000
        and words & {"date", "datetime"}
    ):
        raise InputError(
            f"{table.label(index)} could be a spreadsheet's days, or seconds. Pass --time-unit d or s."
        )
    seconds = numbers * UNITS[unit or "s"]
    if epoch_unit(seconds) != "s":
        return seconds, UNITS[unit or "s"], f"elapsed {unit or 'seconds, unless you pass --time-unit'}"
    # As a node writes before its clock is set.
    seconds[(seconds < EPOCH_RANGE[0]) | (seconds > EPOCH_RANGE[1])] = np.nan
    return seconds, UNITS[unit or "s"], f"{unit} since 1970"


def resolution_of(seconds: Numbers, coarsest: float) -> float:
    """Whole seconds are often written with three zeros, so the values decide."""
    known = seconds[np.isfinite(seconds)]
    for step in (60.0, 1.0, 0.1, 0.01, 0.001):
        if step <= max(coarsest, 1.0) and np.abs(known / step - np.rint(known / step)).max() * step < 2e-6:
            return step
    return 0.0
