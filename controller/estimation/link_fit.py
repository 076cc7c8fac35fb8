"""The link's reception ratio and burstiness, from its recent attempts."""

from math import exp

import numpy as np

from firmware_sim.compiled.arrays import Floats

_MEMORY_ATTEMPTS = 4000
# A situation seen this seldom borrows half of its chance from the link as a whole.
_BORROWED_ATTEMPTS = 8
# Keeps the work of emptying a shadow finite when the real link is dead.
_LOWEST_CHANCE = 0.01
# Standard errors by which a stretch must differ for the past to be dropped; bursts widen the real ones.
_SURPRISE = 10
_PERFECT = np.ones((2, 2))


class LinkFit:
    REMEMBERED = ("_counts",)

    def __init__(self) -> None:
        self._counts = np.zeros((2, 2, 2))
        self._failures = self._successes = 0.0

    def migrate(self, _memory: object) -> None:
        self._failures, self._successes = _outcomes(self._counts)

    @property
    def is_perfect(self) -> bool:
        return not self._failures

    def add(self, counts: Floats) -> None:
        failures, successes = _outcomes(counts)
        keep = (
            0.0 if self._has_changed(failures, successes) else exp(-(failures + successes) / _MEMORY_ATTEMPTS)
        )
        self._counts = keep * self._counts + counts
        self._failures, self._successes = keep * self._failures + failures, keep * self._successes + successes

    def summary(self, open_counts: Floats) -> tuple[float | None, float | None]:
        """The reception ratio, and β = P(success | success) − P(success | failure), where known."""
        pairs = (self._counts + open_counts).sum(axis=0)
        tries = pairs.sum(axis=1)
        prr = float(pairs[:, 1].sum() / tries.sum()) if tries.any() else None
        beta = float(pairs[1, 1] / tries[1] - pairs[0, 1] / tries[0]) if tries.all() else None
        return prr, beta

    def chances(self) -> Floats:
        """P(success) by [first attempt of a visit][the attempt before got through].

        A burst may or may not outlast the pause between two visits, so first attempts count apart.
        """
        failures, successes = self._failures, self._successes
        if not failures:
            return _PERFECT
        chances, overall = np.empty((2, 2)), successes / (failures + successes)
        for previous, (later, first) in enumerate(zip(*self._counts.tolist(), strict=True)):
            either = _blend(later[0] + first[0], later[1] + first[1], overall)
            chances[0, previous] = max(_blend(later[0], later[1], either), _LOWEST_CHANCE)
            chances[1, previous] = max(_blend(first[0], first[1], either), _LOWEST_CHANCE)
        return chances

    def _has_changed(self, failures: float, successes: float) -> bool:
        past, attempts = self._failures + self._successes, failures + successes
        if not past or not attempts:
            return False
        expected = attempts * self._successes / past
        variance = expected * (1 - expected / attempts) * (1 + attempts / past) + 1
        return (successes - expected) ** 2 > _SURPRISE**2 * variance


def _outcomes(counts: Floats) -> tuple[float, float]:
    """Failures and successes in all."""
    cells = counts.ravel().tolist()
    return sum(cells[::2]), sum(cells[1::2])


def _blend(failures: float, successes: float, prior: float) -> float:
    return (successes + _BORROWED_ATTEMPTS * prior) / (failures + successes + _BORROWED_ATTEMPTS)
