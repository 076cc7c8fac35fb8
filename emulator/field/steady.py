"""The steady state, by Newton's method in spread(q), in which the equation is nearly linear."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from emulator.field.model import Grid
from emulator.field.volumes import Volumes

_MOST_ITERATIONS = 25
_TOLERANCE = 1e-9
_TABLE = np.linspace(0, 1, 20_001)
_PEAKS = (0.02, 0.06, 0.1, 0.15, 0.2, 0.26, 1 / 3, 0.4, 0.47, 0.55, 0.65, 0.75, 0.85, 0.95, 0.995)


class Loads(NamedTuple):
    """As multiples of the sources."""

    safe: float
    saturating: float


def steady_state(volumes: Volumes) -> Grid | None:
    """None if queues grow without end."""
    if not volumes.has_outlet:
        return None
    spread, laws = np.zeros(len(volumes.source)), volumes.field.laws
    for _ in range(_MOST_ITERATIONS):
        losses, solver = _linearised(volumes, spread)
        step = solver.solve(volumes.source - losses)
        spread += step
        if np.abs(step).max() <= _TOLERANCE * np.abs(spread).max():
            return _queues(volumes, spread) if spread.max() < laws.spread(1) else None
    return None


def critical_loads(volumes: Volumes, only_safe: bool = False) -> Loads:
    """With a drift, a crowded node carries less, so the load may peak before any buffer is full."""
    safe = saturating = 0.0
    limit = volumes.field.laws.safe_queue
    for peak, load in _loads_by_peak(volumes) if volumes.has_outlet else ():
        saturating = max(saturating, load)
        safe = saturating if peak <= limit else safe
        if load < 0.99 * saturating or (only_safe and peak >= limit):
            break
    return Loads(safe, saturating)


def _loads_by_peak(volumes: Volumes) -> Iterator[tuple[float, float]]:
    """Holds the longest queue at each of `_PEAKS` in turn, and solves for the load that gives it."""
    spread, load = np.zeros(len(volumes.source)), 0.0
    for peak in _PEAKS:
        for _ in range(_MOST_ITERATIONS):
            losses, solver = _linearised(volumes, spread)
            repair, per_load = solver.solve(load * volumes.source - losses), solver.solve(volumes.source)
            top = int((spread if load else per_load).argmax())
            more = (volumes.field.laws.spread(peak) - spread[top] - repair[top]) / per_load[top]
            step = repair + more * per_load
            spread, load = spread + step, load + more
            if np.abs(step).max() <= 1e-4 * spread.max():
                yield peak, float(load)
                break
        else:
            return


def _linearised(volumes: Volumes, spread: Grid) -> tuple[Grid, Any]:
    queues = _queues(volumes, spread)
    slope = np.where(queues < 1, 1 / np.maximum(volumes.field.laws.spread.deriv()(queues), 1e-9), 0.0)
    jacobian = volumes.jacobian(np.ones(len(spread)), slope, queues)
    return volumes.losses(spread, queues), splu(jacobian, permc_spec="MMD_AT_PLUS_A")


def _queues(volumes: Volumes, spread: Grid) -> Grid:
    law = volumes.field.laws.spread
    return np.asarray(np.interp(spread, np.maximum.accumulate(law(_TABLE)), _TABLE))
