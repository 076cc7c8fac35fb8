"""Finds what shows that rows repeat a message: one for each field, or for each gateway that heard it."""

import functools
from typing import NamedTuple

import numpy as np

from motetune.traces.column import Labels, Rows, filled, paired, share
from motetune.traces.counting import SEQUENCE, counting, possible_counters
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import FIELDS, GATEWAYS, MESSAGE_IDS, STATES, is_quantity, rank_of, words_of

# Seconds within which rows may be of one message. In a busy trace only the smaller can tell.
_WINDOWS = (2.0, 1.0, 0.05, 0.0)
_RETRY_WINDOW = 30.0
_NEARLY_ALL = 0.95
_ENOUGH_REPEATS = 15


class Repeats(NamedTuple):
    identity: int | None = None
    """A column that is the same in the rows of a message."""
    parts: tuple[int, ...] = ()
    """Columns that, together, differ in them."""
    window: float = 0.0


def find_repeats(survey: Survey, node: int | None) -> Repeats:
    if survey.seconds is None:
        return Repeats()
    codes = np.zeros(survey.rows, np.intp) if node is None else survey.table.sampled(node).labels().codes
    rows = np.flatnonzero(np.isfinite(survey.seconds[: survey.table.opening]))
    rows = rows[np.lexsort((survey.seconds[rows], codes[rows]))]
    gaps = np.where(np.diff(codes[rows]) == 0, np.diff(survey.seconds[rows]), np.inf)
    if by_identity := _by_identity(survey, codes, rows, gaps):
        return by_identity
    labels = {index: each for index, each in survey.labels.items() if index != node and len(each.names) > 1}
    if named := tuple(index for index in labels if names_parts(survey, index)):
        parts = functools.reduce(paired, (labels[index].codes for index in named))[rows]
        return Repeats(None, named, next((w for w in _WINDOWS if _are_distinct(parts, gaps, w)), 0.0))
    for window in _WINDOWS[1:]:
        for index, each in labels.items():
            if _may_be_parts(each, gaps, window) and _are_distinct(each.codes[rows], gaps, window):
                return Repeats(None, (index,), window)
    return Repeats(survey.time[-1]) if _are_copies(survey, node, rows, gaps) else Repeats()


def names_parts(survey: Survey, index: int) -> bool:
    name = survey.table.names[index]
    if ".0." in name or survey.table.words(index) & {"count", "num", "rssi", "snr"}:
        return False
    is_named = not (GATEWAYS | FIELDS | {"receiver"}).isdisjoint(words_of(name.removeprefix("metric.")))
    return is_named or name.endswith("__name__") or share(survey.labels[index].names, is_quantity) > 0.6


def _by_identity(survey: Survey, codes: Rows, rows: Rows, gaps: Numbers) -> Repeats | None:
    table = survey.table
    for index, naming in sorted(possible_counters(survey).items(), key=lambda item: item[1]):
        numbers = survey.counts[index]
        if np.isfinite(numbers).mean() > 0.6 and counting(numbers, survey.order, codes).fits(naming):
            if naming == SEQUENCE:
                return Repeats(index, window=_RETRY_WINDOW)
            # A count of something else may stand still from one message to the next.
            between = gaps[(np.diff(numbers[rows]) == 0) & np.isfinite(gaps)]
            if len(between) and (between <= _WINDOWS[0]).mean() > _NEARLY_ALL and _stand_apart(gaps, 1.0):
                return Repeats(index, window=_WINDOWS[0])
    for index in table.fields:
        cells = filled(table.columns[index])
        is_an_id = rank_of(table.names[index], MESSAGE_IDS) is not None
        if is_an_id and len(cells) / 20 < len(set(cells)) < len(cells):
            return Repeats(index, window=_WINDOWS[0])
    return None


def _may_be_parts(labels: Labels, gaps: Numbers, window: float) -> bool:
    """With no name to go by, the labels must be few, and the repeats too many for chance."""
    close = int((gaps <= window).sum())
    if (
        not close
        or not _stand_apart(gaps, window)
        or share(labels.names, lambda n: n.lower() in STATES) > 0.6
    ):
        return False
    if close > 0.3 * len(gaps):
        return len(labels.names) <= 3 / (1.001 - close / len(gaps))
    is_fine = bool(((gaps > 0) & (gaps <= window) & (gaps < 1)).any())
    return (
        is_fine
        and close >= _ENOUGH_REPEATS
        and len(labels.names) <= 6
        and not share(labels.names, str.isdigit)
    )


def _stand_apart(gaps: Numbers, window: float) -> bool:
    return bool((gaps > window).any() and np.median(gaps[gaps > window]) > 5 * window)


def _are_distinct(parts: Rows, gaps: Numbers, window: float) -> bool:
    moments = np.append(0, np.cumsum(gaps > window))
    repeated = len(parts) - len(np.unique(paired(moments, parts)))
    return bool(repeated <= (1 - _NEARLY_ALL) * (gaps <= window).sum())


def _are_copies(survey: Survey, node: int | None, rows: Rows, gaps: Numbers) -> bool:
    """Rows that are alike in a fine stamp and in all that they say."""
    columns = [
        survey.table.columns[index] for index in survey.table.fields if index not in (node, *survey.time)
    ]
    pairs = list(zip(rows[:-1][gaps == 0].tolist(), rows[1:][gaps == 0].tolist(), strict=True))[:200]
    is_fine = survey.seconds is not None and (survey.seconds[rows] * 10 % 1 > 0.05).mean() > 0.5
    if (
        not pairs
        or not is_fine
        or not _stand_apart(gaps, 0.05)
        or all(len(set(cells)) < 3 for cells in columns)
    ):
        return False
    return all(cells[first] == cells[second] for cells in columns for first, second in pairs)
