"""Which shadow to take, of several that are good enough."""

import numpy as np

from controller.estimation.shadows.comparison import Comparison
from controller.estimation.shadows.surface import Surface
from firmware_sim.compiled.arrays import Flags, Floats

# Shares of the cost within which shadows count as equal.
_SAME, _SAME_BY_COUNT, ABOUT_EQUAL_RADIO = 1e-6, 0.001, 0.02
# Of shadows with about equal radio time, one that loses a message must save so many max_delays.
_LOSS_IN_DELAYS = 100


def best_among(surface: Surface, comparison: Comparison, among: Flags) -> int:
    grid, gains = surface.grid, np.where(among, comparison.gains, -np.inf)
    best = int(gains.argmax())
    if surface.settings.saves_battery:
        least_radio = max(comparison.cost - gains[best], 0.0)
        near = gains >= gains[best] - ABOUT_EQUAL_RADIO * least_radio - 1e-12
        late = np.where(near, lateness(surface), np.inf)
        equals = np.flatnonzero(late <= (1 + _SAME) * late.min())
    else:
        equals = np.flatnonzero(gains >= gains[best] - _SAME * comparison.cost)
    # Of equals take the largest θ, which the first rare burst will need, then no batch, then the shortest W.
    best = int(equals[grid.theta[equals // len(grid.w)].argmax()])
    if not grid.values(best).batch or surface.settings.saves_battery:
        return best
    # Beside a batch the timer seldom ends. A short one costs next to nothing, and helps when traffic ebbs.
    row = slice(best - best % len(grid.w), best + 1)
    return row.start + int((gains[row] >= gains[best] - _SAME_BY_COUNT * comparison.cost).argmax())


def lateness(surface: Surface) -> Floats:
    split = surface.split
    return split.delay + _LOSS_IN_DELAYS * (surface.settings.max_delay or 0.0) * split.loss
