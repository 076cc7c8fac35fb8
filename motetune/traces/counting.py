"""How well a column behaves as a count of packets."""

from typing import NamedTuple

import numpy as np

from motetune.traces.column import Rows
from motetune.traces.corrupt_counts import MODULI
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import (
    COUNTER_NAMES,
    GATEWAYS,
    NODE_NAMES,
    NOT_A_COUNTER,
    QUANTITIES,
    TIME,
    TRAITS,
    WEAK_RANK,
    rank_of,
    words_of,
)

SEQUENCE, COUNTER, UNKNOWN = range(3)
"""What its name says, from the surest."""
_BITS_OF_A_FALL = 8
_AFTER_A_WRAP = 16
_NOT_COUNTS = (QUANTITIES | TRAITS | TIME) - {"count", "epoch"}


class Counting(NamedTuple):
    forward: float
    """The share of its moves that go the usual way."""
    bits: float
    """Needed to say a move, on average. Nodes that are pooled, or one that is split, need more."""
    usual: float
    stride: float
    repeats: float
    """The share of rows that have the number of the last."""
    gaps: int

    def fits(self, naming: int) -> bool:
        """The less that a name says, the more its values must."""
        if naming == SEQUENCE:
            return self.forward >= 0.75
        is_tight = self.forward >= 0.85 and self.repeats < 0.75
        return is_tight and (naming == COUNTER or (self.stride == 1 and self.usual <= 4))


def counting(numbers: Numbers, rows: Rows, codes: Rows | None = None) -> Counting:
    """`codes` part the rows into nodes."""
    rows = rows[np.isfinite(numbers[rows])]
    if codes is not None:
        rows = rows[codes[rows].argsort(kind="stable")]
    steps = np.diff(numbers[rows])
    steps = steps if codes is None else steps[np.diff(codes[rows]) == 0]
    if not len(moves := steps[steps != 0]):
        return Counting(0.0, _BITS_OF_A_FALL, 0.0, 0.0, 1.0, 0)
    moves = moves if (moves > 0).sum() >= (moves < 0).sum() else -moves
    for modulus in MODULI:
        moves = np.where((-modulus < moves) & (moves <= _AFTER_A_WRAP - modulus), moves + modulus, moves)
    ahead = moves[moves > 0]
    sizes, counts = np.unique(ahead, return_counts=True)
    stride = 1.0 if sizes[0] == 1 and 3 * counts[0] >= counts.max() else float(sizes[counts.argmax()])
    bits = (np.log2(ahead).sum() + _BITS_OF_A_FALL * (len(moves) - len(ahead))) / len(moves)
    repeats = 1 - len(moves) / len(steps)
    return Counting(
        len(ahead) / len(moves), bits, np.median(ahead), stride, repeats, int((ahead > stride).sum())
    )


def possible_counters(survey: Survey) -> dict[int, int]:
    """Each with what its name says."""
    table, found = survey.table, {}
    for index in survey.counts:
        name, words = table.names[index], table.words(index)
        naming = rank_of(name, COUNTER_NAMES)
        is_another = rank_of(name, NODE_NAMES[:WEAK_RANK]) is not None or words & _NOT_COUNTS
        if rank_of(name, NOT_A_COUNTER) is not None and not _is_not_of_the_file(survey, index):
            continue
        if not GATEWAYS.isdisjoint(words_of(name)) and ".0." in name:
            continue
        if naming is not None or not is_another:
            found[index] = UNKNOWN if naming is None else naming
    return found


def _is_not_of_the_file(survey: Survey, index: int) -> bool:
    """An `id` may be the sender's after all: in its text, beside the row's number, or if it falls back."""
    if not survey.table.words(index) <= {"id", "index", "idx", "no"} or numbers_rows(survey, index):
        return False
    falls_back = counting(survey.counts[index], np.arange(survey.table.opening)).forward < 0.8
    return index in survey.table.inner or falls_back or any(numbers_rows(survey, i) for i in survey.counts)


def numbers_rows(survey: Survey, index: int) -> bool:
    """Whether it goes up by one on each row of the file, whoever sent it."""
    steps = np.diff(survey.counts[index][: survey.table.opening])
    steps = steps[np.isfinite(steps)]
    return len(steps) > 0 and bool((steps == 1).all() or (steps == -1).all())
