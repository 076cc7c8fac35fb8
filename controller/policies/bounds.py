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
from firmware_sim.wire import Params, Values

# A buffer above the default theta_max is cut only after this many messages that did not half fill that.
_CALM_MESSAGES = 200


class Bounds(NamedTuple):
    least_w: float
    most_w: float
    least_theta: int
    most_theta: int
    own_w: float
    """It is allowed too, even if it is above `most_w`."""
    batch: int | None = 0
    """The only one allowed; None if any is."""

    def clamp(self, values: Values) -> Values:
        w, theta, batch = values
        return Values(
            w if w == self.own_w else min(max(w, self.least_w), self.most_w),
            min(max(theta, self.least_theta), self.most_theta),
            batch if self.batch is None else self.batch,
        )

    def plain_rows(self, grid: Grid) -> Flags:
        thetas = grid.theta[: grid.plain]
        rows = (thetas >= self.least_theta) & (thetas <= self.most_theta)
        if not np.count_nonzero(rows):
            rows[max(int(thetas.searchsorted(self.most_theta)) - 1, 0)] = True
        return rows

    def shadows(self, grid: Grid) -> Flags:
        columns = ((grid.w >= self.least_w) & (grid.w <= self.most_w)) | (grid.w == self.own_w)
        rows = self.plain_rows(grid)
        if len(grid.counts):
            counting = rows[grid.theta[: grid.plain].searchsorted(grid.theta[grid.plain :])]
            counting &= self.batch is None or grid.counts == self.batch
            rows = np.concatenate((rows & (not (self.batch and counting.any())), counting))
        return np.asarray(rows[:, None] & columns).ravel()


def bounds_of(
    estimator: Estimator, wanted: Values, can_hold: tuple[int, int], kept_batch: int | None
) -> Bounds:
    """`can_hold` is the range of θ that the node has not been seen to refuse.

    `kept_batch` is the one that it has whatever it is sent: 0 if it cannot call by count.
    """
    settings, own, pin = estimator.settings, estimator.own, estimator.settings.pin
    least, most = 1, settings.theta_max
    if pin.theta is not None:
        least = most = pin.theta
    elif settings.guards_loss:
        most = own.theta if _needs_its_buffer(estimator, wanted) else most
        least = min(own.theta, most)
    least, most = (min(max(theta, can_hold[0]), can_hold[1]) for theta in (least, most))
    batch = pin.batch if kept_batch is None else kept_batch
    if pin.w is not None:
        return Bounds(pin.w, pin.w, least, most, pin.w, batch)
    return Bounds(0.0, settings.w_max, least, most, way_back(settings, own).w, batch)


def way_back(settings: NodeSettings, own: Params) -> Values:
    """The node's own values, within what the user has asked for."""
    w, theta, batch = settings.allowed(*own.values)
    return Values(
        w if settings.pin.w is not None or "w_max" in settings.given else own.w,
        theta if settings.pin.theta is not None or "theta_max" in settings.given else own.theta,
        batch,
    )


def _needs_its_buffer(estimator: Estimator, wanted: Values) -> bool:
    settings, ledger = estimator.settings, estimator.ledger
    if estimator.own.theta <= settings.theta_max or "theta_max" in settings.given:
        return False
    is_untouched = wanted.theta > settings.theta_max and wanted.w <= settings.w_max
    has_filled = ledger.conduct.longest_queue > settings.theta_max / 2
    return has_filled or (is_untouched and ledger.arrivals < _CALM_MESSAGES)
