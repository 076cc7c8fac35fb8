"""Times and outcomes that a program holds in memory."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from controller.errors import InputError
from motetune.traces.arrivals.read import Arrivals
from motetune.traces.links.read import Recording
from motetune.traces.times.read import resolution_of
from motetune.traces.times.units import UNITS

NAME = "node"


def arrivals_of(times: Iterable[Any], unit: str | None) -> Arrivals:
    items = _listed(times, "times")
    if len({isinstance(item, datetime | np.datetime64) for item in items}) > 1:
        raise InputError("the times mix dates with other values")
    seconds = np.array([_seconds(item, UNITS[unit or "s"]) for item in items])
    if len(bad := np.flatnonzero(~(np.abs(seconds) < 1e12))):
        raise InputError(
            f"time {bad[0]} is {items[bad[0]]!r:.40}: give seconds or datetimes, or pass time_unit"
        )
    return Arrivals(NAME, (np.sort(seconds) - seconds.min()).round(6), resolution_of(seconds, 1.0))


def recording_of(outcomes: Iterable[Any]) -> Recording:
    items = _listed(outcomes, "outcomes")
    for index, item in enumerate(items):
        if not isinstance(item, Real | np.bool_) or item not in (1, 0, -1):
            raise InputError(f"outcome {index} is {item!r:.40}: give True or False, or 1, 0 or -1")
    return Recording(np.array(items) > 0)


def _listed(values: Iterable[Any], what: str) -> list[Any]:
    if not isinstance(values, Iterable) or isinstance(values, bytes | Mapping):
        raise InputError(f"expected a sequence of {what} or a file's path, got {values!r:.60}")
    if not (items := list(values)):
        raise InputError(f"there are no {what}")
    return items


def _seconds(time: Any, unit: float) -> float:
    """NaN if it is no time. One with no zone is taken as it stands, as in a file."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        elapsed = time - np.datetime64(0, "s") if isinstance(time, np.datetime64) else time
        return float(elapsed / np.timedelta64(1, "s"))
    if isinstance(time, datetime):
        time = time - datetime(1970, 1, 1, tzinfo=time.tzinfo and UTC)
    if isinstance(time, timedelta):
        return time.total_seconds()
    is_number = isinstance(time, Real | Decimal) and not isinstance(time, bool)
    return float(time) * unit if is_number and abs(time) < 1e300 else np.nan
