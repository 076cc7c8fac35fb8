"""The burstiness of a whole recorded link, by two estimators."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_sim.compiled.arrays import Flags, Floats
from firmware_sim.compiled.jit import kernel

_LEAST_SAMPLES = 100
_LONGEST_RUN = 10_000


class Delivery(NamedTuple):
    """The conditional delivery function."""

    runs: NDArray[np.int64]
    """n successes in a row, or −n failures."""
    samples: Floats
    successes: Floats
    """Of the attempts that followed such a run."""

    @property
    def trusted(self) -> Flags:
        return self.samples >= _LEAST_SAMPLES


def conditional_delivery(outcomes: Flags) -> Delivery:
    counts = _count_after_runs(outcomes, min(len(outcomes), _LONGEST_RUN))
    seen = np.flatnonzero(counts.sum(axis=1))
    return Delivery(seen - len(counts) // 2, counts[seen].sum(axis=1), counts[seen, 1])


def pair_beta(delivery: Delivery) -> float | None:
    """P(success after a success) − P(success after a failure)."""
    sides = (delivery.runs > 0, delivery.runs < 0)
    if not all(side.any() for side in sides):
        return None
    after_success, after_failure = (
        delivery.successes[side].sum() / delivery.samples[side].sum() for side in sides
    )
    return float(after_success - after_failure)


def delivery_beta(delivery: Delivery, prr: float) -> float | None:
    """1 − (distance from the ideal bursty link) ÷ (that of an independent link), over the same runs."""
    kept = delivery.trusted
    ideal = delivery.runs[kept] > 0
    independent = np.abs(prr - ideal).sum()
    distance = np.abs(delivery.successes[kept] / delivery.samples[kept] - ideal).sum()
    return float(1 - distance / independent) if independent else None


@kernel
def _count_after_runs(outcomes: Flags, longest: int) -> Floats:
    counts, run = np.zeros((2 * longest + 1, 2)), 0
    for ok in outcomes:
        if run:
            counts[longest + run, int(ok)] += 1
        run = min(max(run, 0) + 1, longest) if ok else max(min(run, 0) - 1, -longest)
    return counts
