"""Everything that a shadow meets in one stretch."""

from typing import NamedTuple

import numpy as np

from controller.estimation.arrays import Flags, Floats
from controller.estimation.schedule import Schedule
from firmware_sim import luck
from firmware_sim.jit import kernel, step


class World(NamedTuple):
    arrivals: Floats
    leaves_at: Floats
    """When each message goes unsent, or infinity."""
    expires: Flags
    """Whether it then expires, rather than moves."""
    polls: Schedule
    link: Floats
    """P(success) by [first attempt of a visit][the attempt before got through]."""
    per_poll: int
    retries: int
    airtime: float
    max_delay: float


@step
def gets_through(link: Floats, poll: float, attempt: int, last_ok: bool) -> bool:
    chance = link[int(attempt == 0), int(last_ok)]
    return bool(chance >= 1 or luck.uniform(luck.LINK, poll, attempt) < chance)


@kernel
def draw_leaves(arrivals: Floats, ttl: float, expiry_rate: float, move_rate: float) -> tuple[Floats, Flags]:
    """The rates are per second that a message is queued."""
    leaves_at = np.empty(len(arrivals))
    expires = np.empty(len(arrivals), np.bool_)
    rate = expiry_rate + move_rate
    for index, time in enumerate(arrivals):
        life = -np.log(luck.uniform(luck.LIFETIME, time, 0)) / rate
        expires[index] = 0 < ttl <= life or luck.uniform(luck.FATE, time, 0) * rate < expiry_rate
        leaves_at[index] = time + (min(life, ttl) if ttl else life)
    return leaves_at, expires
