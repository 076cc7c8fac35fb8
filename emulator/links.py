"""Whether attempts get through."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class BurstyLink:
    """A two-state chain over attempts, with reception ratio `prr` and burstiness `beta`."""

    prr: float = 1.0
    beta: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.prr <= 1:
            raise ValueError(f"prr is {self.prr}, but must be above 0 and at most 1")
        lowest = 1 - 1 / max(self.prr, 1 - self.prr)
        if not lowest <= self.beta < 1:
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

    def outcomes(self, rng: np.random.Generator) -> Iterator[bool]:
        chances = (self.after_failure, self.after_success)
        delivered = rng.random() < self.prr
        while True:
            for luck in rng.random(256).tolist():
                delivered = luck < chances[delivered]
                yield delivered
