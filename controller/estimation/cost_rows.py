"""Rows that hold a cost for each shadow in two bytes: its gap above the row's lowest, as a bfloat16.

A gap is kept to about 0.1% of itself, so the shadows that are worth comparing lose almost nothing.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from controller.estimation.arrays import Floats
from firmware_sim.jit import step

Gaps: TypeAlias = NDArray[np.uint16]


@step
def write(gaps: Gaps, costs: Floats) -> float:
    """Gives the lowest cost, which the caller must keep."""
    lowest = costs[0]
    for shadow in range(len(costs)):
        lowest = min(lowest, costs[shadow])
    for shadow in range(len(costs)):
        gaps[shadow] = (np.float32(costs[shadow] - lowest).view(np.uint32) + 0x8000) >> 16
    return float(lowest)


@step
def read(gap: np.uint16) -> float:
    return float(np.uint32(np.uint32(gap) << 16).view(np.float32))
