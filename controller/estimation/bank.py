"""A bank of shadows, one for each pair of a W and a θ, that follows all of the node's rules."""

from typing import Protocol

import numpy as np

from controller.estimation.arrays import Floats
from controller.estimation.world import World

# The rows of a tally: each shadow's totals over one stretch, and then its state at the end.
BUFFERED, CALLING, LOST, LATE, CATCHES, QUEUED, TIMER_LEFT = range(7)


class Bank(Protocol):
    def run(self, world: World) -> Floats:
        """The tally. Shadow number `row * len(w) + column` has `theta[row]` and `w[column]`."""


def blank_tally(shadows: int) -> Floats:
    return np.empty((TIMER_LEFT + 1, shadows))
