"""Rows that hold a cost for each shadow in two bytes: its gap above the row's lowest, as a short float.

A gap is kept to 0.2% of itself or better, so the shadows that are worth comparing lose almost nothing.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmware_sim.compiled import keyed_random
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import step

Gaps: TypeAlias = NDArray[np.uint16]

# Scaled so, a float32 has no use for its top two bits. The next 16 span 1e-19 to 3e19.
_SCALE = 2.0**64
_DROPPED_BITS = 14


@step
def write(gaps: Gaps, costs: Floats) -> float:
    """Gives the lowest cost, which the caller must keep."""
    lowest = costs[0]
    for shadow in range(len(costs)):
        lowest = min(lowest, costs[shadow])
    # Rounding at random, alike for all shadows, keeps a long sum of small additions from drifting.
    nudge = int(keyed_random.uniform(keyed_random.ROUNDING, costs[0] + costs[-1], 0) * (1 << _DROPPED_BITS))
    for shadow in range(len(costs)):
        bits = np.float32((costs[shadow] - lowest) / _SCALE).view(np.uint32)
        gaps[shadow] = min((int(bits) + nudge) >> _DROPPED_BITS, 0xFFFF)
    return float(lowest)


@step
def read(gap: np.uint16) -> float:
    return float(np.uint32(np.uint32(gap) << _DROPPED_BITS).view(np.float32)) * _SCALE
