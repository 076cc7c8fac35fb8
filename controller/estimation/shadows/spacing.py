"""Which values the shadows try. W is spaced by the measured polls, so no time scale is assumed."""

from bisect import bisect_left
from collections.abc import Iterable
from math import ceil, floor, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from controller.estimation.shadows.grid import Grid
from controller.settings.node import NodeSettings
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
_FINE_RATIO = 1.05
# Batches are tried at so many steps of this ratio each side of the aim. From 4, that reaches 2.
_COUNT_RATIO, _COUNT_STEPS, _LEAST_AIM = 1.24, 4, 4.0
# To save the battery a batch is as large as the buffer bears.
_FULL_SHARES = (1, 0.95, 0.9, 0.84, 0.77, 0.7, 0.62, 0.5, 0.35)


class Scales(NamedTuple):
    """The times that W is measured against."""

    interval: float
    periodic: bool
    on_per_visit: float = 0.0
    timer: float = 0.0
    jitter: float = 0.0
    gap: float = 1.0
    """Between messages."""
    calling: float = 1.0
    """The share of the wait for which the radio is on."""

    def reach(self, settings: NodeSettings) -> float:
        """Waiting longer than a whole visit is worth cannot pay. The margin covers early, rough figures."""
        worth = self.interval + settings.alpha * max(self.interval, self.on_per_visit)
        return min(inf if settings.saves_battery else 1.5 * worth, settings.max_delay or inf)

    def aim(self, settings: NodeSettings, theta: int) -> float:
        """Roughly the best number of messages in a visit, by the square-root rule for lot sizes."""
        if settings.saves_battery:
            return max(min(settings.w_max / self.gap, theta), 1.0)
        visit = self.calling * self.interval / (1 + self.periodic) + self.on_per_visit
        lot = min(sqrt(2 * settings.alpha * visit / self.gap), settings.per_poll or inf)
        return min(max(lot, _LEAST_AIM), theta)


def make_grid(
    settings: NodeSettings, scales: Scales, held: Params, own: Params, counting_theta: int = 0
) -> Grid:
    """Staying put is one of its choices, and so is going back to the node's own values."""
    w, theta, batch = settings.allowed(*held.values)
    interval, useful = scales.interval, scales.reach(settings)
    top = min(settings.w_max, useful)
    lowest = max(min(interval / 8, top / 16), top / _WIDEST_RANGE)
    spaced = _in_valleys(interval, top) if scales.periodic else _ladder(lowest, top)
    counting_theta = counting_theta or (theta if batch else settings.allowed(0.0, settings.theta_max).theta)
    aim = scales.aim(settings, counting_theta)
    if settings.saves_battery:
        spaced = _near_the_bounds(spaced, scales, aim * scales.gap, top)
    waits = {0.0, w, own.w}
    waits |= {min(rounded(wait), settings.w_max) for wait in (*spaced, *_at_arrivals(scales, top), top)}
    waits |= {times * top for times in _BEYOND if times * top < useful}
    thetas = _thetas(settings, {theta, counting_theta}, own.theta)
    counts = [] if held.batch is None else _counts(settings, aim, counting_theta, batch)
    rows = [(counting_theta, count) for count in counts] + [(own.theta, own.batch or 0)] * bool(own.batch)
    return Grid(
        np.array(sorted(waits)),
        np.array([*thetas, *(theta for theta, _ in rows)], float),
        *(interval, scales.periodic, useful, scales.timer),
        np.array([count for _, count in rows], float),
        len(counts),
        aim,
    )


def rounded(w: float) -> float:
    """Four digits are finer than any valley, and read well."""
    return float(f"{w:.4g}")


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
    waits, count = [], 1
    while scales.timer and count * scales.timer < top + scales.interval:
        waits += _at_arrival(scales, count)
        count = max(count + 1, round(count * _TIMER_RATIO))
    return [wait for wait in waits if wait < top][-90:]


def _at_arrival(scales: Scales, count: int) -> list[float]:
    """The timer should end just after a message, or so shortly before it that it still joins the visit."""
    # Four digits must not round it to before the message.
    after = 1.0006 * count * scales.timer + 2 * scales.jitter
    waits = [after - min(0.4 * scales.interval, scales.timer / 2), after]
    return waits + [after + 3 * scales.jitter] * (scales.jitter > 0.002 * scales.timer)


def _near_the_bounds(coarse: list[float], scales: Scales, longest: float, top: float) -> list[float]:
    """The least radio time lies where max_delay or the buffer stops W, and falls steeply up to there."""
    low, high = longest / 3, min(1.5 * longest, top)
    fine = (
        [high / _FINE_RATIO**step for step in range(ceil(log(high / low, _FINE_RATIO)))] if high > low else []
    )
    fine += [top - share * scales.interval for share in (0.5, 1.05, 1.5, 2.5)]
    if scales.timer:
        last = floor(top / scales.timer)
        fine += [w for count in range(max(last - 2, 1), last + 1) for w in _at_arrival(scales, count)]
    return (
        [wait for wait in coarse if wait > high]
        + coarse[: bisect_left(coarse, low) : 2]
        + [wait for wait in fine if 0 < wait < top]
    )


def _thetas(settings: NodeSettings, needed: set[int], own: int) -> list[int]:
    usual: Iterable[int] = _MANY_THETAS if settings.per_poll else _FEW_THETAS
    if settings.guards_loss:
        shares = (*_MARGIN_SHARES, *[7 / 8] * settings.saves_battery)
        usual = {ceil(share * top) for share in shares for top in (settings.theta_max, own)}
    beyond = (64 << doubling for doubling in range(0, 10, 1 if settings.per_poll else 2))
    thetas = {*usual, *beyond, settings.per_poll, settings.theta_max}
    return sorted({own, *needed, *(value for value in thetas if 1 <= value <= settings.theta_max)})


def _counts(settings: NodeSettings, aim: float, theta: int, held: int) -> list[int]:
    if settings.pin.batch is not None:
        return [settings.pin.batch] * bool(settings.pin.batch)
    if settings.saves_battery:
        counts = {round(share * theta) for share in _FULL_SHARES}
    else:
        counts = {round(aim * _COUNT_RATIO**step) for step in range(-_COUNT_STEPS, _COUNT_STEPS + 1)}
        # A grid stays until the aim has nearly halved, which this near to the least aim it never can.
        counts |= {2} if aim < 2 * _LEAST_AIM else set()
        counts |= {theta - 1, theta} if theta < 2 * aim else set()
    counts |= {settings.per_poll - 1, settings.per_poll}
    return sorted({count for count in counts if 2 <= count <= theta} | {held} - {0})
