"""The units that times come in, and whether a reading in one of them is believable."""

import re

import numpy as np

from controller.errors import InputError
from motetune.traces.numbers import Numbers
from motetune.traces.times.stamps import DAY

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY)}
WITH_UNIT = re.compile(r"[\[+]?[\d.]{1,30} ?([mnuµ]?s)")
_UNIT_WORDS = {
    "ns": "ns nsec nano nanos nanoseconds",
    "us": "us µs μs usec usecs micro micros microsecond microseconds",
    "ms": "ms msec msecs milli millis millisecond milliseconds millisekunden",
    "s": "s sec secs second seconds sekunden secondes segundos",
    "min": "min mins minutes minuten",
    "h": "h hr hrs hours stunden",
    "d": "d days tage",
}
# Seconds since 1970, from 1985 to 2100.
EPOCH_RANGE = (4.8e8, 4.1e9)
_YEAR = 365 * DAY
# Days as spreadsheets, MATLAB and astronomers count them, over the same years.
_DAY_COUNTS = ((30_000, 90_000), (725_000, 767_000), (2_446_000, 2_488_000))
# Whole numbers this far apart are more often milliseconds, unless they keep a period that people choose.
_WIDE_GAP = 950
_USUAL_PERIODS = (1200, 1800, 3600)


class UnitNotKnownError(InputError):
    pass


def named_unit(words: set[str]) -> str | None:
    return next((unit for unit, spellings in _UNIT_WORDS.items() if words & set(spellings.split())), None)


def epoch_unit(numbers: Numbers) -> str | None:
    """A clock that counts microseconds from its start passes through the same values, but far faster."""
    low, usual, high = np.nanquantile(numbers, (0.25, 0.5, 0.75))
    for unit in ("s", "ms", "us", "ns"):
        if EPOCH_RANGE[0] < usual * UNITS[unit] < EPOCH_RANGE[1]:
            gap = (high - low) * UNITS[unit] / (len(numbers) / 2)
            return unit if gap < 2 * DAY or len(numbers) < 8 else None
    return None


def check_seconds(numbers: Numbers, label: str, words: set[str], is_ticks: bool) -> None:
    """Of numbers that name no unit: stops if another is as likely as seconds."""
    known = np.unique(numbers[np.isfinite(numbers)])
    if len(known) < 2:
        return
    gap, span = float(np.median(np.diff(known))), float(known[-1] - known[0])
    are_whole = bool((known == np.rint(known)).all())
    could_be_days = any(low < known[0] and known[-1] < high for low, high in _DAY_COUNTS) and span < 4000
    if could_be_days and (gap < 0.9 or words & {"date", "datetime", "datum"}):
        raise UnitNotKnownError(
            f"{label} could be a spreadsheet's days, or seconds. Pass --time-unit d or s."
        )
    if is_ticks:
        raise UnitNotKnownError(
            f"{label} counts ticks, of no stated length. Pass --time-unit s, ms, us or ns."
        )
    is_usual = any(abs(gap / period - 1) < 0.01 for period in _USUAL_PERIODS)
    if span > _YEAR or gap > DAY / 4 or (are_whole and gap >= _WIDE_GAP and not is_usual):
        raise UnitNotKnownError(
            f"{label} names no unit. As seconds, its rows would be {gap:,.0f} s apart and span "
            f"{span / DAY:,.1f} days. Pass --time-unit s, ms, us or ns."
        )
