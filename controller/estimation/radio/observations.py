"""The observations of a node's counter that are kept: the latest at each size of W that it has held.

Terms can often be told apart only by comparing two W. So older sizes fade, but are never dropped.
"""

from collections import Counter
from math import log

import numpy as np

from controller.estimation.ledger import counter
from firmware_sim.compiled.arrays import Floats

SIZE, NUMBER = counter.WIDTH, counter.WIDTH + 1
_ROWS = 72
_SIZE_RATIO = 1.5
_NO_WAIT = -999
# The first at a size span a visit each, for a quick fit. Later ones span up to this many, for less noise.
_SHORT_ONES = 12
_MOST_VISITS = 8
# Once all the rows could be of one size, longer ones save work. They blur the rests, which a tail needs.
_SETTLED_VISITS = 32
_MEMORY = 300
_LEAST_WEIGHT = 0.05


def size_of(w: float) -> int:
    return max(round(log(w, _SIZE_RATIO)), _NO_WAIT) if w else _NO_WAIT


class Observations:
    REMEMBERED = ("rows", "count", "in_a_row", "size")

    def __init__(self) -> None:
        self.rows = np.zeros((0, counter.WIDTH + 2), np.float32)
        self.count, self.keeps_rests = 0, False
        self.size, self.in_a_row = _NO_WAIT, 0
        """The latest size, and how many have come at it."""

    def add(self, observation: Floats, w: float) -> int:
        """Gives how many visits the next should span."""
        size = size_of(w)
        self.size, self.in_a_row, self.count = size, self.in_a_row * (size == self.size) + 1, self.count + 1
        if len(self.rows) < _ROWS:
            self.rows = np.concatenate((self.rows, np.zeros((1, NUMBER + 1), np.float32)))
        else:
            gone = self._most_expendable()
            self.rows[gone:-1] = self.rows[gone + 1 :]
        self.rows[-1, :SIZE], self.rows[-1, SIZE:] = observation, (size, self.count)
        if self.in_a_row > _ROWS:
            return _MOST_VISITS if self.keeps_rests else _SETTLED_VISITS
        return int(min(2 ** (self.in_a_row // _SHORT_ONES), _MOST_VISITS))

    @property
    def mean_rest(self) -> float:
        visits = self.rows[:, counter.FIRST_COUNT : counter.WIDTH].sum()
        return float(self.rows[:, counter.ELAPSED].sum() / max(visits, 1.0))

    def freshness(self) -> Floats:
        ages = self.rows[-1, NUMBER] - self.rows[:, NUMBER].astype(float)
        return np.asarray(np.exp(-ages / _MEMORY).clip(_LEAST_WEIGHT))

    def _most_expendable(self) -> int:
        """The oldest of the most crowded size. The present size may have twice as many."""
        sizes: list[float] = self.rows[:, SIZE].tolist()
        crowds = Counter(sizes)
        return sizes.index(max(crowds, key=lambda size: crowds[size] / (1 + (size == self.size))))
