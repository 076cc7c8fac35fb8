"""The values of a bank's shadows, in rows and columns."""

from bisect import bisect_left
from math import inf
from typing import NamedTuple

import numpy as np

from firmware_sim.compiled.arrays import Floats
from firmware_sim.wire import Values

_NONE: Floats = np.empty(0)


class Grid(NamedTuple):
    """Shadow number `row * len(w) + column` has `theta[row]`, `batch[row]` and `w[column]`.

    The first rows are plain: they ascend in θ, and have no batch. The others call by count.
    """

    w: Floats
    theta: Floats
    interval: float
    periodic: bool
    reach: float = inf
    """No longer W seemed worth trying."""
    timer: float = 0.0
    """The period of the arrivals, if W is spaced by it too."""
    counts: Floats = _NONE
    """The batches of the rows that have one."""
    movable: int = 0
    """So many of those share a θ, which follows the best. A last one keeps the node's own values."""
    aim: float = 0.0
    """What `Scales.aim` was."""

    @property
    def plain(self) -> int:
        return len(self.theta) - len(self.counts)

    @property
    def batch(self) -> Floats:
        return np.concatenate((np.zeros(self.plain), self.counts))

    @property
    def counting_theta(self) -> int:
        return int(self.theta[self.plain]) if self.movable else 0

    def values(self, shadow: int) -> Values:
        row, column = divmod(shadow, len(self.w))
        batch = self.counts[row - self.plain] if row >= self.plain else 0
        return Values(float(self.w[column]), int(self.theta[row]), int(batch))

    def nearest(self, w: float, theta: int, batch: int = 0) -> int:
        if batch and len(self.counts):
            rows = zip(self.counts.tolist(), self.theta[self.plain :].tolist(), strict=True)
            misfits = [(abs(count - batch), abs(other - theta)) for count, other in rows]
            row = self.plain + misfits.index(min(misfits))
        else:
            row = _nearest(self.theta[: self.plain], theta)
        return row * len(self.w) + _nearest(self.w, w)

    def part(self, rows: list[int], columns: list[int]) -> "Grid":
        counting = [row - self.plain for row in rows if row >= self.plain]
        movable = sum(index < self.movable for index in counting)
        return self._replace(
            w=self.w[columns], theta=self.theta[rows], counts=self.counts[counting], movable=movable
        )

    def places_in(self, other: "Grid") -> tuple[list[int], list[int]]:
        """The other's nearest row for each of ours, and likewise the columns."""
        rows = zip(self.theta.tolist(), self.batch.tolist(), strict=True)
        return (
            [other.nearest(0.0, theta, batch) // len(other.w) for theta, batch in rows],
            [_nearest(other.w, w) for w in self.w.tolist()],
        )


def _nearest(ascending: Floats, value: float) -> int:
    values = ascending.tolist()
    above = bisect_left(values, value, hi=len(values) - 1)
    return above - (above > 0 and value - values[above - 1] <= values[above] - value)
