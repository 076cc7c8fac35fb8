"""How near each shadow comes to the user's limits on delay and loss."""

import numpy as np

from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.surface import Surface
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Flags, Floats

# `max_delay` is on the 99th percentile.
_LATE_SHARE = 0.01
# Messages are late or lost in runs, so a count is noisier than Poisson by about this factor in variance.
_CLUMP = 4.0
_PROVING_VISITS = 5


def strain(surface: Surface, settings: NodeSettings, margin: float) -> Floats:
    """For each shadow, the share of its tighter limit that it uses, `margin` standard errors up."""
    (loss, late), messages = surface.risks, surface.messages
    used = np.zeros(len(loss))
    if settings.max_delay is not None:
        late = _upper(late, messages, margin) / np.maximum(1 - loss, 1 / messages)
        used = _without_needless_drops(late, surface.grid, surface.settings) / _LATE_SHARE
    if settings.max_loss is not None:
        used = np.maximum(used, _upper(loss, messages, margin) / max(settings.max_loss, 1e-9))
    return used


def without_unproven(surface: Surface, allowed: Flags, wait: float) -> Flags:
    """A timer that ends close to max_delay seems harmless until it has ended a few times."""
    is_close = surface.grid.w + 2 * wait > (surface.settings.max_delay or np.inf)
    is_untried = (surface.visits * surface.messages < _PROVING_VISITS).reshape(-1, len(is_close))
    proven = allowed & ~(is_close & is_untried).ravel()
    return proven if np.count_nonzero(proven) else allowed


def _without_needless_drops(late: Floats, grid: Grid, settings: NodeSettings) -> Floats:
    """A θ below what one visit carries hastens no message. If it seems to, that is luck."""
    rows = late.reshape(len(grid.theta), len(grid.w))
    enough = min(int(grid.theta[: grid.plain].searchsorted(settings.per_poll or np.inf)), grid.plain - 1)
    rows[:enough] = rows[enough]
    return rows.ravel()


def _upper(shares: Floats, messages: float, margin: float) -> Floats:
    return np.asarray(shares + margin * np.sqrt(_CLUMP * shares / messages))
