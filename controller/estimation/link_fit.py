"""The link's reception ratio and burstiness, from its recent attempts."""

from math import exp

import numpy as np

from controller.estimation.arrays import Floats

_MEMORY_ATTEMPTS = 4000
# A situation seen this seldom borrows half of its chance from the link as a whole.
_BORROWED_ATTEMPTS = 8
# Keeps the work of emptying a shadow finite when the real link is dead.
_LOWEST_CHANCE = 0.01
# Standard errors by which a stretch must differ for the past to be dropped; bursts widen the real ones.
_SURPRISE = 10


class LinkFit:
    REMEMBERED = ("_counts",)

    def __init__(self) -> None:
        self._counts = np.zeros((2, 2, 2))

    def add(self, counts: Floats) -> None:
        attempts = counts.sum()
        self._counts *= 0.0 if self._has_changed(counts) else exp(-attempts / _MEMORY_ATTEMPTS)
        self._counts += counts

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
        counts = self._counts
        if not counts[:, :, 0].any():
            return np.ones((2, 2))
        overall = counts[:, :, 1].sum() / counts.sum()
        by_previous = _blend(counts.sum(axis=0), overall)
        return _blend(counts, by_previous).clip(_LOWEST_CHANCE, 1.0)

    def _has_changed(self, counts: Floats) -> bool:
        past, attempts = self._counts.sum(), counts.sum()
        if not past or not attempts:
            return False
        expected = attempts * self._counts[:, :, 1].sum() / past
        variance = expected * (1 - expected / attempts) * (1 + attempts / past) + 1
        return bool((counts[:, :, 1].sum() - expected) ** 2 > _SURPRISE**2 * variance)


def _blend(counts: Floats, prior: Floats | float) -> Floats:
    successes: Floats = counts[..., 1] + _BORROWED_ATTEMPTS * prior
    return np.asarray(successes / (counts.sum(axis=-1) + _BORROWED_ATTEMPTS))
