"""Costs that are bound to come but that no shadow has paid yet.

Without them a long timer looks free until it ends, and a large θ until the queue has grown into it.
"""

import numpy as np

from controller.estimation.arrays import Floats
from firmware_sim.jit import kernel


@kernel
def cost_of_emptying(
    queued: Floats, timer_left: Floats, alpha: float, per_poll: int, mean_wait: float, interval: float
) -> Floats:
    """What each shadow would still pay if no more messages came."""
    costs = np.zeros(len(queued))
    for shadow, count in enumerate(queued):
        if count:
            later_visits = np.ceil(count / per_poll) - 1 if per_poll else 0.0
            delay = count * (timer_left[shadow] + mean_wait + interval * later_visits / 2)
            costs[shadow] = delay + alpha * (mean_wait + interval * later_visits)
    return costs


@kernel
def cost_of_overfilling(
    thetas: Floats, arrival_rate: float, capacity: float, rejection_cost: float
) -> Floats:
    """For each ascending θ, the cost per message beyond that of a smaller one, in an M/M/1/θ queue."""
    excess = np.zeros(len(thetas))
    load = arrival_rate / capacity
    full, queued, least, size = 1.0, 0.0, np.inf, 0
    for index, theta in enumerate(thetas):
        while size < theta:
            size += 1
            full = load * full / (1 + load * full)
            queued = (1 - full) * queued + full * size
        cost = queued / arrival_rate + rejection_cost * full
        least = min(least, cost)
        excess[index] = cost - least
    return excess
