"""Which values a node may be sent.

What the user set binds. A bound that is only a default gives way to the node's own values where these
are needed: it must not make a node lose messages, or pay more than it did.
"""

from typing import NamedTuple

import numpy as np

from controller.estimation.estimator import Estimator
from controller.estimation.shadows.grid import Grid
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Flags
from firmware_sim.wire import Params

# A buffer above the default theta_max is cut only after this many messages that did not half fill that.
_CALM_MESSAGES = 200


class Bounds(NamedTuple):
    least_w: float
    most_w: float
    least_theta: int
    most_theta: int
    own_w: float
    """It is allowed too, even if it is above `most_w`."""

    def clamp(self, w: float, theta: int) -> tuple[float, int]:
        w = w if w == self.own_w else min(max(w, self.least_w), self.most_w)
        return w, min(max(theta, self.least_theta), self.most_theta)

    def shadows(self, grid: Grid) -> Flags:
        columns = ((grid.w >= self.least_w) & (grid.w <= self.most_w)) | (grid.w == self.own_w)
        rows = (grid.theta >= self.least_theta) & (grid.theta <= self.most_theta)
        if not np.count_nonzero(rows):
            rows[max(int(grid.theta.searchsorted(self.most_theta)) - 1, 0)] = True
        return np.asarray(rows[:, None] & columns).ravel()


def bounds_of(estimator: Estimator, wanted: Params, can_hold: tuple[int, int]) -> Bounds:
    """`can_hold` is the range of θ that the node has not been seen to refuse."""
    settings, own, pin = estimator.settings, estimator.own, estimator.settings.pin
    least, most = 1, settings.theta_max
    if pin.theta is not None:
        least = most = pin.theta
    elif settings.guards_loss:
        most = own.theta if _needs_its_buffer(estimator, wanted) else most
        least = min(own.theta, most)
    least, most = (min(max(theta, can_hold[0]), can_hold[1]) for theta in (least, most))
    if pin.w is not None:
        return Bounds(pin.w, pin.w, least, most, pin.w)
    return Bounds(0.0, settings.w_max, least, most, way_back(settings, own)[0])


def way_back(settings: NodeSettings, own: Params) -> tuple[float, int]:
    """The node's own values, within what the user has asked for."""
    w, theta = settings.allowed(own.w, own.theta)
    return (
        w if settings.pin.w is not None or "w_max" in settings.given else own.w,
        theta if settings.pin.theta is not None or "theta_max" in settings.given else own.theta,
    )


def _needs_its_buffer(estimator: Estimator, wanted: Params) -> bool:
    settings, ledger = estimator.settings, estimator.ledger
    if estimator.own.theta <= settings.theta_max or "theta_max" in settings.given:
        return False
    is_untouched = wanted.theta > settings.theta_max and wanted.w <= settings.w_max
    has_filled = ledger.conduct.longest_queue > settings.theta_max / 2
    return has_filled or (is_untouched and ledger.arrivals < _CALM_MESSAGES)
