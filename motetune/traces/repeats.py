"""Rows that repeat a message: one for each of its fields, or for each gateway that heard it."""

import functools
from typing import NamedTuple

import numpy as np

from motetune.traces.column import Column, Flags, Rows, filled, paired, share
from motetune.traces.counting import SEQUENCE, counting, possible_counters
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import FIELDS, GATEWAYS, MESSAGE_IDS, STATES, is_quantity, rank_of, words_of

# Seconds within which rows may be of one message. In a busy trace only the smaller can tell.
_WINDOWS = (2.0, 1.0, 0.05, 0.0)
_RETRY_WINDOW = 30.0
_NEARLY_ALL = 0.95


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
    if (identity := _identity(survey, codes)) is not None:
        return Repeats(identity, window=_RETRY_WINDOW)
    labels = {index: each for index, each in survey.labels.items() if index != node and len(each.names) > 1}
    if named := tuple(index for index in labels if names_parts(survey, index)):
        parts = functools.reduce(paired, (labels[index].codes for index in named))[rows]
        return Repeats(None, named, next((w for w in _WINDOWS if _are_distinct(parts, gaps, w)), 0.0))
    for window in _WINDOWS[1:]:
        # With no name to go by, repeats must be the rule, and stand well apart from other messages.
        if (
            len(gaps)
            and (gaps <= window).mean() > 0.3
            and np.median([*gaps[gaps > window], np.inf]) > 5 * window
        ):
            for index, each in labels.items():
                is_few = len(each.names) <= 3 / (1.001 - (gaps <= window).mean())
                are_states = share(each.names, lambda name: name.lower() in STATES or name in "01") > 0.6
                if is_few and not are_states and _are_distinct(each.codes[rows], gaps, window):
                    return Repeats(None, (index,), window)
    return Repeats()


def identities(column: Column) -> Rows:
    """Equal for equal cells; 0 for an empty one."""
    return column.joined(lambda cells: list(map(hash, cells)), np.intp)


def firsts_by_identity(seconds: Numbers, identity: Rows, window: float) -> Flags:
    """Of one node's rows, in order of time."""
    order = identity.argsort(kind="stable")
    is_again = (
        (np.diff(identity[order]) == 0) & (np.diff(seconds[order]) <= window) & (identity[order][1:] != 0)
    )
    firsts = np.ones(len(seconds), bool)
    firsts[order[1:][is_again]] = False
    return firsts


def firsts_by_parts(seconds: Numbers, parts: Rows, window: float) -> Flags:
    """A new message begins after a pause, or with a part that the last already has."""
    firsts = np.diff(seconds, prepend=-np.inf) > window
    moments = firsts.cumsum()
    crowded = np.isin(moments, moments[np.bincount(pairs := paired(moments, parts))[pairs] > 1])
    seen: set[int] = set()
    for row, part in zip(np.flatnonzero(crowded).tolist(), parts[crowded].tolist(), strict=True):
        if firsts[row] or part in seen:
            firsts[row], seen = True, set()
        seen.add(part)
    if crowded.any() and not window:
        # Rows of one moment may be sorted by part, so there its commonest part counts the messages.
        most = np.zeros(moments[-1] + 1, np.intp)
        np.maximum.at(most, moments, np.bincount(pairs)[pairs])
        firsts = np.arange(len(seconds)) - np.searchsorted(moments, moments) < most[moments]
    return firsts


def always_come_alike(seconds: Numbers, resolution: float) -> bool:
    """Whether nearly every moment has the same number of rows, above one, as bursts do not."""
    moments, sizes = np.unique(seconds, return_counts=True)
    usual = np.bincount(sizes).argmax()
    is_sparse = len(moments) >= 10 and np.median(np.diff(moments)) > 3 * resolution
    return bool(is_sparse and usual > 1 and (sizes == usual).mean() >= _NEARLY_ALL)


def _identity(survey: Survey, codes: Rows) -> int | None:
    table = survey.table
    is_heard_twice = any(not GATEWAYS.isdisjoint(words_of(table.names[index])) for index in survey.labels)
    for index, naming in sorted(possible_counters(survey).items(), key=lambda item: item[1]):
        found = counting(survey.counts[index], survey.order, codes)
        is_full = np.isfinite(survey.counts[index]).mean() > 0.6
        if is_full and found.fits(naming) and (naming == SEQUENCE or (is_heard_twice and found.repeats)):
            return index
    for index in table.fields:
        cells = filled(table.columns[index])
        if rank_of(table.names[index], MESSAGE_IDS) is not None and len(cells) / 20 < len(set(cells)) < len(
            cells
        ):
            return index
    return None


def names_parts(survey: Survey, index: int) -> bool:
    name = survey.table.names[index]
    if ".0." in name or survey.table.words(index) & {"count", "num", "rssi", "snr"}:
        return False
    is_named = not (GATEWAYS | FIELDS | {"receiver"}).isdisjoint(words_of(name.removeprefix("metric.")))
    return is_named or name.endswith("__name__") or share(survey.labels[index].names, is_quantity) > 0.6


def _are_distinct(parts: Rows, gaps: Numbers, window: float) -> bool:
    moments = np.append(0, np.cumsum(gaps > window))
    repeated = len(parts) - len(np.unique(paired(moments, parts)))
    return bool(repeated <= (1 - _NEARLY_ALL) * (gaps <= window).sum())
