"""A column of dates and times of day, or of times alone, as seconds."""

import re
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from motetune.traces.column import Column
from motetune.traces.numbers import Numbers
from motetune.traces.spellings import CLOCK
from motetune.traces.times.dates import has_year, read_days
from motetune.traces.times.hours import split_off_hours

DAY = 86_400
_HOURS_AHEAD = {
    **{"": 0, "Z": 0, "UTC": 0, "GMT": 0},
    **{"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_AROUND_A_DATE = " ,_[]()<>:@-"


class Stamps(NamedTuple):
    seconds: Numbers
    """NaN where a cell is no stamp."""
    coarsest: float
    """The resolution that their spelling shows."""
    description: str


def read_stamps(column: Column, date_order: str | None) -> Stamps:
    hours, places, within = split_off_hours(column)
    dates, clocks, zones, has_seconds = _split(hours)
    starts, offsets = np.array(clocks, float), _offsets(set(zones))
    if len(set(offsets.values())) > 1:
        starts -= [offsets[zone] for zone in zones]
    coarsest = 1.0 if has_seconds else 60.0
    is_dated = np.array(list(map(bool, dates)))
    if is_dated[places].sum() * 2 < np.isfinite(starts)[places].sum():
        starts[is_dated] = nan
        described = "times without dates" + ", as hours and minutes" * (not has_seconds)
        return Stamps(_unwrapped(starts[places] + within, DAY), coarsest, described)
    days, order = read_days(list(dict.fromkeys(dates)), date_order)
    seconds = (starts + DAY * np.array([days.get(text, nan) for text in dates]))[places]
    seconds += within
    if days and not any(map(has_year, days)):
        seconds = _unwrapped(seconds, 365 * DAY)
    described = "dates and times" + (f", in the order {order}" if order else "")
    return Stamps(seconds, coarsest, described + ("" if any(offsets) else ", with no zone"))


def _split(cells: Sequence[str]) -> tuple[list[str], list[float], list[str], bool]:
    dates, clocks, zones, has_seconds = [], [], [], False
    shared: dict[str, str] = {}
    for cell in cells:
        if not (found := CLOCK.search(cell)):
            zones.append("")
            # Spreadsheets leave out a time of midnight.
            is_a_date = len(cell) >= 6 and cell[-1].isdigit() and not cell.isdigit()
            dates.append(cell if is_a_date else "")
            clocks.append(0.0 if is_a_date else nan)
            continue
        hours, minutes, seconds, fraction, half, zone = found.groups()
        date = (cell[: found.start()].removesuffix("T") + " " + cell[found.end() :]).strip(_AROUND_A_DATE)
        if fraction and not seconds:
            hours, minutes, seconds = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        has_seconds = has_seconds or bool(seconds)
        clocks.append(
            3600 * hour
            + 60 * int(minutes)
            + (float(f"{seconds}.{fraction[1:]}") if fraction else int(seconds or 0))
        )
        dates.append(shared.setdefault(date, date))
        zones.append(shared.setdefault(zone, zone))
    return dates, clocks, zones, has_seconds


def _offsets(zones: set[str]) -> dict[str, int]:
    parts = {zone: re.fullmatch(r"([A-Z]*) ?(?:([+-])(\d\d?):?(\d\d)?)?", zone) for zone in zones}
    names = {found[1] for found in parts.values() if found}
    if (unknown := names - _HOURS_AHEAD.keys()) and len(names - {""}) > 1:
        raise InputError(
            f"it mixes time zones, and {min(unknown)} is not known. Write them as offsets, like +02:00."
        )
    offsets = {}
    for zone, found in parts.items():
        name, sign, hours, minutes = found.groups("0") if found else ("", "+", "0", "0")
        ahead = (3600 * int(hours) + 60 * int(minutes)) * (-1 if sign == "-" else 1)
        offsets[zone] = ahead + 3600 * _HOURS_AHEAD.get(name, 0)
    return offsets


def _unwrapped(seconds: Numbers, period: float) -> Numbers:
    """Times of day pass midnight, and dates with no year pass New Year. Only rows in order can show it."""
    known = np.isfinite(seconds)
    steps = np.diff(seconds[known])
    if not len(steps) or np.ptp(seconds[known]) > period + DAY * (period > DAY):
        return seconds
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if (direction * steps < 0).mean() <= 0.2:
        seconds[known] += direction * period * np.append(0, np.cumsum(direction * steps < -period / 2))
    return seconds
