"""What each shadow gains on one of them, with luck taken out and every doubt in the error."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.estimation.polls.fit import PollFit
from controller.estimation.shadows import backlog
from controller.estimation.shadows.poll_luck import seconds_spared
from controller.estimation.shadows.surface import Surface
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel

# The queueing model of `backlog` counts as this many messages of evidence, so real ones soon outweigh it.
_MODEL_MESSAGES = 100
# In periods between messages.
_SPARSE = 3
# A batch seldom fills if it adds fewer than one in so many of the calls.
_SELDOM = 5


class Comparison(NamedTuple):
    """Per message: one shadow's cost, what each shadow gains on it, and that gain's standard error."""

    cost: float
    gains: Floats
    errors: Floats


def compare(surface: Surface, shadow: int, polls: PollFit, doubt: Floats | None) -> Comparison:
    """`doubt` is the covariance of the prices of calling, a visit and an attempt."""
    paid, gains, variances = surface.history.compare(shadow)
    prices, messages = surface.prices, surface.history.messages
    if polls.period and not prices.tail:
        luck = _poll_luck(surface, polls.period) / messages
        paid, gains = paid + luck[shadow], gains + luck[shadow] - luck
    if surface.settings.per_poll and not surface.lists_messages:
        excess = _overfilling(surface, polls.interval) * (_MODEL_MESSAGES / messages)
        gains += excess[shadow] - excess
    if doubt is not None:
        _add_doubt(variances, doubt, surface.calling, surface.uses, shadow, prices.alpha / surface.messages)
    per_second = prices.alpha * prices.calling
    if polls.waits_are_draws:
        # Calls were counted at their mean length, which is itself only estimated.
        calling = surface.calling.astype(float)
        variances += (
            (calling - calling[shadow]) * (per_second * polls.interval_error / surface.messages)
        ) ** 2
    else:
        # A shadow may have been lucky so far never to just miss a poll. Allow for one such miss.
        variances += (per_second * polls.interval / messages) ** 2
    return Comparison(paid, gains, np.sqrt(variances))


def _overfilling(surface: Surface, interval: float) -> Floats:
    grid, settings = surface.grid, surface.settings
    plain, capacity = grid.theta[: grid.plain], settings.per_poll / interval
    excess = backlog.cost_of_overfilling(plain, surface.rate, capacity, settings.rejection_cost)
    return excess[plain.searchsorted(grid.theta)].repeat(len(grid.w))


def _poll_luck(surface: Surface, period: float) -> Floats:
    """In cost."""
    calling, calls, prices = surface.calling, surface.uses[0], surface.prices
    columns, spared = len(surface.grid.w), np.zeros(len(calls))
    first = surface.grid.plain * columns
    seconds_spared(calling[first:], calls[first:], columns, period, spared[first:])
    if surface.mean_gap > _SPARSE * period:
        seconds_spared(calling[:first], calls[:first], columns, period, spared[:first])
    elif first < len(calls):
        # Plain shadows then keep step with the polls, and so does one whose batch seldom fills.
        by_count = 1 - calls[first - columns : first] / calls[first:].reshape(-1, columns).clip(1.0)
        spared[first:] *= (_SELDOM * by_count).clip(0.0, 1.0).ravel()
    waiting = surface.messages / np.maximum(calls, 1.0)
    return np.asarray(spared * (prices.alpha * prices.calling + prices.delay * waiting))


@hot_kernel
def _add_doubt(
    variances: Floats,
    doubt: Floats,
    calling: NDArray[np.float32],
    uses: NDArray[np.float32],
    base: int,
    weight: float,
) -> None:
    """Each shadow's gain on `base` is as unsure as the prices of what it uses more or less of."""
    for shadow in range(len(variances)):
        more = (
            calling[shadow] - calling[base],
            uses[0, shadow] - uses[0, base],
            uses[1, shadow] - uses[1, base],
        )
        total = 0.0
        for one in range(3):
            for other in range(3):
                total += doubt[one, other] * more[one] * more[other]
        variances[shadow] += max(total, 0.0) * weight**2
