"""How lucky the shadows have been with periodic polls.

Under sparse traffic, or when a batch fills, a call falls at a random phase and waits half a period on
average. Of hundreds of shadows the luckiest would win. Fast traffic does keep step with the polls, though.
So a shadow's distance from that average counts as luck only while noise explains those of its neighbours.
"""

import numpy as np
from numpy.typing import NDArray

from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel

_NEIGHBOURS = 2
# Up to this many times the variance of pure luck, all of it is taken for luck. Neighbours share much of it.
_PLAUSIBLE = 2.5


@hot_kernel
def seconds_spared(
    calling: NDArray[np.float32], calls: NDArray[np.float32], columns: int, period: float, spared: Floats
) -> None:
    """Fill in how much less each has called than it would have with average luck."""
    for column in range(columns):
        squares = count = 0.0
        for near in range(max(column - _NEIGHBOURS, 0), min(column + _NEIGHBOURS + 1, columns)):
            for shadow in range(near, len(calls), columns):
                squares += (calls[shadow] * period / 2 - calling[shadow]) ** 2 / max(calls[shadow], 1.0)
                count += 1
        share = min(_PLAUSIBLE * count * period**2 / 12 / squares, 1.0) ** 2 if squares else 0.0
        for shadow in range(column, len(calls), columns):
            spared[shadow] = share * (calls[shadow] * period / 2 - calling[shadow])
