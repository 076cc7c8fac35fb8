"""The search for θ beside a batch. Trying each θ with each batch would take ten times the shadows."""

import numpy as np

from controller.estimation.estimator import Estimator
from controller.policies.bounds import Bounds
from controller.policies.pick import best_among

# Another θ must gain this share of the cost, by so many standard errors. Every calm spell favours a larger.
_LEAST_GAIN, _TO_SHRINK, _TO_GROW = 0.005, 0.5, 2.0


def theta_for_counting(estimator: Estimator, bounds: Bounds) -> tuple[int, int] | None:
    """Two plain shadows: with the θ to take, and with the present one. None if that will do."""
    surface, settings = estimator.surface, estimator.settings
    assert surface is not None
    grid, rows = surface.grid, bounds.plain_rows(surface.grid)
    present = grid.nearest(0.0, grid.counting_theta) // len(grid.w)
    # A smaller θ can gain only by losing messages, and that only where a visit cannot take them all.
    wants_room = settings.guards_loss or settings.saves_battery or settings.max_loss is not None
    largest = int(rows.nonzero()[0][-1])
    if present == largest and (wants_room or not settings.per_poll):
        return None
    columns, allowed = len(grid.w), bounds._replace(batch=0).shadows(grid)
    in_bounds = allowed.reshape(-1, columns)[largest]
    gains = estimator.compare(surface.unbatched).gains.reshape(-1, columns)
    former = present * columns + int(np.where(in_bounds, gains[present], -np.inf).argmax())
    if wants_room:
        return former + (largest - present) * columns, former
    comparison = estimator.compare(former)
    best = best_among(surface, comparison, allowed)
    score = _TO_SHRINK if best < former else _TO_GROW
    is_clear = comparison.gains[best] > max(score * comparison.errors[best], _LEAST_GAIN * comparison.cost)
    return (best, former) if best // columns != present and (is_clear or not rows[present]) else None
