"""From a stretch's tally to the shadows' running totals and costs."""

import numpy as np
from numpy.typing import NDArray

from controller.estimation.shadows import backlog
from controller.estimation.shadows import tally as rows
from controller.estimation.shadows.prices import Prices, cost, radio_time
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel


@hot_kernel
def fade_in(totals: NDArray[np.float32], tally: Floats, keep: float) -> None:
    for row in range(len(totals)):
        for shadow in range(totals.shape[1]):
            totals[row, shadow] = keep * totals[row, shadow] + tally[row, shadow]


@hot_kernel
def book(
    tally: Floats,
    costs: Floats,
    prices: Prices,
    per_poll: int,
    waits_are_draws: bool,
    former_wait: float,
    former_interval: float,
    mean_wait: float,
    interval: float,
) -> None:
    """Fill in `costs`: the same mean as those paid, but less noise."""
    for shadow in range(len(costs)):
        # Every call then waits the same on average; how long each took is pure luck.
        calling = tally[rows.CATCHES, shadow] * mean_wait if waits_are_draws else tally[rows.CALLING, shadow]
        visits, tries = tally[rows.VISITS, shadow], tally[rows.TRIES, shadow]
        radio = radio_time(prices, calling, visits, tries, tally[rows.LINGERING, shadow])
        queued, timer_left = tally[rows.QUEUED, shadow], tally[rows.TIMER_LEFT, shadow]
        owes = backlog.cost_of_emptying(queued, timer_left, prices, per_poll, mean_wait, interval)
        queued, timer_left = tally[rows.WAS_QUEUED, shadow], tally[rows.TIMER_WAS_LEFT, shadow]
        owed = backlog.cost_of_emptying(queued, timer_left, prices, per_poll, former_wait, former_interval)
        costs[shadow] = (
            cost(prices, tally[rows.BUFFERED, shadow], radio, tally[rows.LOST, shadow]) + owes - owed
        )
