"""How long a link with no polls takes to come up."""

import functools
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from emulator.traffic import Times

WAITS = 1000


@dataclass(frozen=True)
class ConnectSpec:
    """The wait is lognormal. Now and then it stalls for longer, as when an address is slow to come."""

    id: str
    median: float
    sigma: float = 0.25
    stall_chance: float = 0.0
    stall_seconds: float = 0.0

    @property
    def waits(self) -> Times:
        """Equally likely."""
        return _waits(self.median, self.sigma, round(self.stall_chance * WAITS), self.stall_seconds)

    @property
    def interval(self) -> float:
        return float(self.waits.mean())


@functools.lru_cache(256)
def _waits(median: float, sigma: float, stalls: int, stall_seconds: float) -> Times:
    def lognormal(count: int) -> Times:
        normal = [NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)]
        return np.asarray(median * np.exp(sigma * np.array(normal)))

    return np.concatenate((lognormal(WAITS - stalls), lognormal(stalls) + stall_seconds))
