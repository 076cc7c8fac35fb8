"""The units that times come in."""

import numpy as np

from motetune.traces.numbers import Numbers
from motetune.traces.stamps import DAY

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
# Seconds since 1970, from 1985 to 2100.
EPOCH_RANGE = (4.8e8, 4.1e9)


def named_unit(words: set[str]) -> str | None:
    return next((unit for unit, spellings in _UNIT_WORDS.items() if words & set(spellings.split())), None)


def epoch_unit(numbers: Numbers) -> str | None:
    usual = float(np.nanmedian(numbers))
    return next(
        (unit for unit in ("s", "ms", "us", "ns") if EPOCH_RANGE[0] < usual * UNITS[unit] < EPOCH_RANGE[1]),
        None,
    )
