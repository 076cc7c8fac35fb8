"""Whether attempts get through."""

from dataclasses import dataclass

import numpy as np

from firmware_sim.compiled import keyed_random
from firmware_sim.compiled.arrays import Flags
from firmware_sim.compiled.jit import kernel


@dataclass(frozen=True)
class BurstyLink:
    """A two-state chain over attempts, with reception ratio `prr` and burstiness `beta`."""

    prr: float = 1.0
    beta: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.prr <= 1:
            raise ValueError(f"prr is {self.prr}, but must be above 0 and at most 1")
        lowest = 1 - 1 / max(self.prr, 1 - self.prr)
        if not lowest - 1e-12 <= self.beta < 1:
            raise ValueError(
                f"no link has prr {self.prr} and beta {self.beta}: "
                f"beta must be at least {lowest:.4g} and below 1"
            )

    @property
    def after_success(self) -> float:
        return self.prr + self.beta * (1 - self.prr)

    @property
    def after_failure(self) -> float:
        return self.prr * (1 - self.beta)

    def gets_through(self, key: float, attempt: int, last_ok: bool) -> bool:
        chance = self.after_success if last_ok else self.after_failure
        return chance >= 1 or keyed_random.draw(keyed_random.ATTEMPT, key, attempt) < chance

    def outcomes(self, key: float, attempts: int) -> Flags:
        return _outcomes(float(self.after_failure), float(self.after_success), float(key), attempts)


@dataclass(frozen=True, eq=False)
class RecordedLink:
    """Given outcomes, which repeat when they run out."""

    recorded: Flags

    @property
    def prr(self) -> float:
        return float(self.recorded.mean())

    def gets_through(self, key: float, attempt: int, last_ok: bool) -> bool:
        return bool(self.recorded[attempt % len(self.recorded)])

    def outcomes(self, key: float, attempts: int) -> Flags:
        return self.recorded


Link = BurstyLink | RecordedLink


@kernel
def _outcomes(after_failure: float, after_success: float, key: float, attempts: int) -> Flags:
    outcomes, last_ok = np.empty(attempts, np.bool_), True
    for attempt in range(attempts):
        last_ok = keyed_random.uniform(keyed_random.ATTEMPT, key, attempt) < (
            after_success if last_ok else after_failure
        )
        outcomes[attempt] = last_ok
    return outcomes
