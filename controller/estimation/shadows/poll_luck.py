"""How lucky the shadows that call by count have been with periodic polls.

A batch mostly fills at a random phase, so its call waits half a period on average. Of hundreds of shadows
the luckiest would win. Fast traffic does keep step with the polls, though. So a shadow's distance from
that average counts as luck only as far as noise explains the distances of all shadows with a similar W.
"""

import numpy as np
from numpy.typing import NDArray

from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel

_NEIGHBOURS = 1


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
        share = min(count * period**2 / 12 / squares, 1.0) if squares else 0.0
        for shadow in range(column, len(calls), columns):
            spared[shadow] = share * (calls[shadow] * period / 2 - calling[shadow])
