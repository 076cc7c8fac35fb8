"""The queues over time."""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from emulator.field.model import Grid, total_of
from emulator.field.volumes import Volumes


class Transient(NamedTuple):
    times: Grid
    queues: Grid
    """A row for each time. Beyond 1 a node has saturated."""
    throughput: Grid


def run_transient(volumes: Volumes, until: float, samples: int = 101, tolerance: float = 1e-5) -> Transient:
    field, spread = volumes.field, volumes.field.laws.spread

    def growth(_time: float, queues: Grid) -> Grid:
        full = queues.clip(max=1)
        return volumes.source - volumes.losses(spread(full), full)

    def jacobian(_time: float, queues: Grid) -> Any:
        full = queues.clip(max=1)
        return -volumes.jacobian(spread.deriv()(full), (queues < 1).astype(float), full)

    start, times = total_of(field.start, field.edges).ravel(), np.linspace(0, until, samples)
    solution = solve_ivp(
        growth, (0, until), start, "BDF", times, jac=jacobian, rtol=tolerance, atol=tolerance / 100
    )
    if not solution.success:
        raise ValueError(f"the course could not be followed: {solution.message}")
    return Transient(times, solution.y.T, np.array(list(map(volumes.outflow, solution.y.T))))
