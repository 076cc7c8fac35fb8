"""Which W and θ the shadows try. W is spaced by the measured polls, so no time scale is assumed."""

from bisect import bisect_left
from collections.abc import Iterable
from math import ceil, floor, inf, log
from typing import NamedTuple

import numpy as np

from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Floats
from firmware_sim.wire import Params

# Neighbours this far apart differ by about 0.3% in cost near the best W.
_W_RATIO = 1.2
# With a period τ the cost has a valley at each kτ − δ. These are δ/τ, up to the k given. The faster
# the traffic, the nearer the valley lies to the poll, and the smaller the best k.
_LEADS = (
    (1, (0.9, 0.8, 0.65, 0.5, 0.4, 0.3, 0.22, 0.15, 0.1, 0.06, 0.03, 0.015)),
    (3, (0.65, 0.54, 0.45, 0.35, 0.25, 0.15, 0.08, 0.04)),
    (6, (0.6, 0.45, 0.3, 0.15)),
    (40, (0.45, 0.25)),
)
# With no limit per poll a small θ seldom pays, so a few values tell.
_FEW_THETAS = (1, 2, 4, 8, 16)
_MANY_THETAS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40)

# Where loss has no price a small θ is never chosen. These shares of theta_max then show how near it is.
_MARGIN_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
# Multiples of w_max, only to say what a higher bound would save.
_BEYOND = (2, 6)
# The longest W is at most this many times the shortest but 0.
_WIDEST_RANGE = 4000
_TIMER_RATIO = 1.12


class Grid(NamedTuple):
    """Shadow number `row * len(w) + column` has `theta[row]` and `w[column]`."""

    w: Floats
    theta: Floats
    interval: float
    periodic: bool
    reach: float = inf
    """No longer W seemed worth trying."""
    timer: float = 0.0
    """The period of the arrivals, if W is spaced by it too."""

    def values(self, shadow: int) -> tuple[float, int]:
        row, column = divmod(shadow, len(self.w))
        return float(self.w[column]), int(self.theta[row])

    def nearest(self, w: float, theta: int) -> int:
        return _nearest(self.theta, theta) * len(self.w) + _nearest(self.w, w)


class Scales(NamedTuple):
    """The times that W is measured against."""

    interval: float
    periodic: bool
    on_per_visit: float = 0.0
    timer: float = 0.0
    jitter: float = 0.0

    def reach(self, settings: NodeSettings) -> float:
        """Waiting longer than a whole visit is worth cannot pay. The margin covers early, rough figures."""
        worth = self.interval + settings.alpha * max(self.interval, self.on_per_visit)
        return min(1.5 * worth, settings.max_delay or inf)


def make_grid(settings: NodeSettings, scales: Scales, held: Params, own: Params) -> Grid:
    """Staying put is one of its choices, and so is going back to the node's own values."""
    w, theta = settings.allowed(held.w, held.theta)
    interval, useful = scales.interval, scales.reach(settings)
    top = min(settings.w_max, useful)
    lowest = max(min(interval / 8, top / 16), top / _WIDEST_RANGE)
    spaced = _in_valleys(interval, top) if scales.periodic else _ladder(lowest, top)
    waits = {0.0, w, own.w}
    waits |= {min(rounded(wait), settings.w_max) for wait in (*spaced, *_at_arrivals(scales, top), top)}
    waits |= {times * top for times in _BEYOND if times * top < useful}
    thetas = _thetas(settings, theta, own.theta)
    return Grid(np.array(sorted(waits)), thetas, interval, scales.periodic, useful, scales.timer)


def rounded(w: float) -> float:
    """Four digits are finer than any valley, and read well."""
    return float(f"{w:.4g}")


def _nearest(ascending: Floats, value: float) -> int:
    values = ascending.tolist()
    above = bisect_left(values, value, hi=len(values) - 1)
    return above - (above > 0 and value - values[above - 1] <= values[above] - value)


def _ladder(low: float, top: float, ratio: float = _W_RATIO) -> list[float]:
    if not 0 < low < top:
        return []
    return [ratio**step for step in range(ceil(log(low, ratio)), floor(log(top, ratio) - 0.3) + 1)]


def _in_valleys(period: float, top: float) -> list[float]:
    waits = _ladder(top / 16, top, 1.5) if top < period / 2 else []
    valley = 1
    while (valley - 1) * period < top:
        leads = next((leads for last, leads in _LEADS if valley <= last), (0.45,))
        waits += [(valley - lead) * period for lead in leads]
        valley = max(valley + 1, round(valley * _W_RATIO))
    return [wait for wait in waits if wait < top]


def _at_arrivals(scales: Scales, top: float) -> list[float]:
    """The timer should end just after a message, or so shortly before it that it still joins the visit."""
    waits, count = [], 1
    while scales.timer and count * scales.timer < top + scales.interval:
        # Four digits must not round it to before the message.
        after = 1.0006 * count * scales.timer + 2 * scales.jitter
        waits += [after - min(0.4 * scales.interval, scales.timer / 2), after]
        if scales.jitter > 0.002 * scales.timer:
            waits.append(after + 3 * scales.jitter)
        count = max(count + 1, round(count * _TIMER_RATIO))
    return [wait for wait in waits if wait < top][-90:]


def _thetas(settings: NodeSettings, theta: int, own: int) -> Floats:
    usual: Iterable[int] = _MANY_THETAS if settings.per_poll else _FEW_THETAS
    if settings.guards_loss:
        usual = {ceil(share * top) for share in _MARGIN_SHARES for top in (settings.theta_max, own)}
    beyond = (64 << doubling for doubling in range(0, 10, 1 if settings.per_poll else 2))
    thetas = {*usual, *beyond, settings.per_poll, theta, settings.theta_max}
    return np.array(
        sorted({own, *(value for value in thetas if 1 <= value <= settings.theta_max)}), dtype=float
    )
