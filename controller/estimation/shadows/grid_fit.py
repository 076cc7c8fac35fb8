"""Makes a node's grid from what is measured, and tells when it has outgrown it."""

from controller.estimation.polls.fit import PollFit
from controller.estimation.radio.model import RadioModel
from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.spacing import Scales, make_grid
from controller.estimation.shadows.timer import ArrivalTimer
from controller.estimation.shadows.world import World
from controller.settings.node import NodeSettings
from firmware_sim.wire import Params

# A period may shift by this share, and other times by this factor.
_PERIOD_SHIFT = 0.01
_FACTOR = 3.0
_AIM_FACTOR = _REACH_FACTOR = 1.9
_MOST_PATIENCE = 32
# A timer matters to the grid unless the wait for a poll blurs it.
_TIMER_IN_INTERVALS = 1.5


class GridFit:
    REMEMBERED = ("patience", "counting_theta")

    def __init__(self) -> None:
        self.patience = 1
        self.counting_theta = 0
        """For the rows that call by count; 0 until one has been found."""
        self.is_outdated = False
        """Set it to have a new grid at the next stretch."""
        self._misfits, self._timer = 0, ArrivalTimer()

    def scales(self, world: World, polls: PollFit, radio: RadioModel, gap: float | None) -> Scales:
        """Call it once for each stretch. `gap` is the mean between messages, if that is known."""
        timer = self._timer
        timer.add(world.arrivals, polls.interval / 2)
        period = timer.period * (timer.period > _TIMER_IN_INTERVALS * polls.interval)
        gap = gap or (world.polls.end - world.polls.start) / max(len(world.arrivals), 1)
        arrivals = period, timer.jitter, max(gap, 1e-9)
        return Scales(polls.interval, bool(polls.period), radio.on_per_visit, *arrivals, radio.terms.calling)

    def is_outgrown(self, grid: Grid, scales: Scales, settings: NodeSettings, is_young: bool) -> bool:
        """Unless the node is young, a new grid starts from nothing. So each must be asked for longer."""
        self._misfits = 0 if _fits(grid, scales, settings) else self._misfits + 1
        if self._misfits < self.patience:
            return self.is_outdated
        self._misfits, self.patience = 0, min(self.patience * (1 if is_young else 2), _MOST_PATIENCE)
        return True

    def new_grid(self, settings: NodeSettings, scales: Scales, held: Params, own: Params) -> Grid:
        self.is_outdated = False
        return make_grid(settings, scales, held, own, self.counting_theta)


def _fits(grid: Grid, scales: Scales, settings: NodeSettings) -> bool:
    if min(scales.reach(settings), settings.w_max) > _REACH_FACTOR * grid.reach:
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
