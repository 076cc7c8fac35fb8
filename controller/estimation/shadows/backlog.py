"""Costs that are bound to come but that no shadow has paid yet.

Without them a long timer looks free until it ends, and a large θ until the queue has grown into it.
"""

import numpy as np

from controller.estimation.shadows.prices import Prices, cost, radio_time
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel, step


@step
def cost_of_emptying(
    queued: float, timer_left: float, prices: Prices, per_poll: int, mean_wait: float, interval: float
) -> float:
    """What a shadow would still pay if no more messages came."""
    later_visits = np.ceil(queued / per_poll) - 1 if per_poll else 0.0
    delay = queued * (timer_left + mean_wait + interval * later_visits / 2)
    radio = radio_time(prices, mean_wait + interval * later_visits, 1 + later_visits, queued, prices.tail)
    return cost(prices, delay, radio, 0.0) if queued else 0.0


def cost_of_overfilling(
    thetas: Floats, arrival_rate: float, capacity: float, rejection_cost: float
) -> Floats:
    """For each ascending θ, the cost per message beyond that of a smaller one, in an M/M/1/θ queue."""
    excess = np.empty(len(thetas))
    _overfill(thetas, arrival_rate, capacity, rejection_cost, excess)
    return excess


@hot_kernel
def _overfill(
    thetas: Floats, arrival_rate: float, capacity: float, rejection_cost: float, excess: Floats
) -> None:
    load = arrival_rate / capacity
    full, queued, least, size = 1.0, 0.0, np.inf, 0
    for index in range(len(thetas)):
        while size < thetas[index]:
            size += 1
            full = load * full / (1 + load * full)
            queued = (1 - full) * queued + full * size
        cost = queued / arrival_rate + rejection_cost * full
        least = min(least, cost)
        excess[index] = cost - least
