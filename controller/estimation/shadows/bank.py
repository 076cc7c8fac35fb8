"""A bank of shadows, one for each pair of a W and a θ, that follows all of the node's rules."""

from typing import Protocol

import numpy as np

from controller.estimation.shadows.world import World
from firmware_sim.compiled.arrays import Floats

# The rows of a tally: each shadow's totals over one stretch, its state at the end, and that at the start.
BUFFERED, CALLING, LOST, LATE, VISITS, TRIES, LINGERING, CATCHES = range(8)
QUEUED, TIMER_LEFT, WAS_QUEUED, TIMER_WAS_LEFT, _ROWS = range(8, 13)


class Bank(Protocol):
    def run(self, world: World) -> Floats:
        """The tally. Shadow number `row * len(w) + column` has `theta[row]`, `batch[row]` and `w[column]`."""


def blank_tally(shadows: int) -> Floats:
    return np.empty((_ROWS, shadows))
