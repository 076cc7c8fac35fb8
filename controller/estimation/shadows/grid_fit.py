"""Tells when a node has outgrown its grid."""

from controller.estimation.shadows.grid import Grid, Scales
from controller.settings.node import NodeSettings

# A period may shift by this share, and other times by this factor.
_PERIOD_SHIFT = 0.01
_FACTOR = 3.0
_AIM_FACTOR = 1.9
_MOST_PATIENCE = 32


class GridFit:
    REMEMBERED = ("patience",)

    def __init__(self) -> None:
        self.patience = 1
        self._misfits = 0

    def is_outgrown(self, grid: Grid, scales: Scales, settings: NodeSettings, is_young: bool) -> bool:
        """Unless the node is young, a new grid starts from nothing. So each must be asked for longer."""
        self._misfits = 0 if _fits(grid, scales, settings) else self._misfits + 1
        if self._misfits < self.patience:
            return False
        self._misfits, self.patience = 0, min(self.patience * (1 if is_young else 2), _MOST_PATIENCE)
        return True


def _fits(grid: Grid, scales: Scales, settings: NodeSettings) -> bool:
    if min(scales.reach(settings), settings.w_max) > _FACTOR * grid.reach:
        return False
    if scales.timer and abs(scales.timer - grid.timer) > max(
        _PERIOD_SHIFT * scales.timer / 10, scales.jitter
    ):
        return False
    if grid.movable or settings.saves_battery:
        aim = scales.aim(settings, grid.counting_theta or settings.theta_max)
        if not 1 / _AIM_FACTOR < aim / grid.aim < _AIM_FACTOR:
            return False
    ratio = scales.interval / grid.interval
    if scales.periodic:
        return grid.periodic and abs(ratio - 1) < _PERIOD_SHIFT
    return 1 / _FACTOR < ratio < _FACTOR
