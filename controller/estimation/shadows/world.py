"""Everything that a shadow meets in one stretch."""

from typing import NamedTuple

import numpy as np

from controller.estimation.polls.schedule import Schedule
from firmware_sim.compiled import keyed_random
from firmware_sim.compiled.arrays import Flags, Floats
from firmware_sim.compiled.jit import hot_kernel, step


class World(NamedTuple):
    arrivals: Floats
    leaves_at: Floats
    """When each message goes unsent, or infinity."""
    expires: Flags
    """Whether it then expires, rather than moves."""
    polls: Schedule
    link: Floats
    """P(success) by [first attempt of a visit][the attempt before got through]. Any further rows are for
    the third attempt of a visit, the fourth and so on; the last holds from there on."""
    per_poll: int
    retries: int
    airtime: float
    max_delay: float
    lead: float = 0.0
    """How much longer a visit's first attempt takes."""
    tail: float = 0.0
    stays_linked: bool = False
    """Whether a call within the tail need not wait."""


@step
def gets_through(link: Floats, poll: float, attempt: int, last_ok: bool) -> bool:
    place = min(attempt, len(link) - 1)
    chance = link[place if place > 1 else int(attempt == 0), int(last_ok)]
    return bool(chance >= 1 or keyed_random.uniform(keyed_random.LINK, poll, attempt) < chance)


def draw_leaves(arrivals: Floats, ttl: float, expiry_rate: float, move_rate: float) -> tuple[Floats, Flags]:
    """The rates are per second that a message is queued."""
    leaves_at, expires = np.empty(len(arrivals)), np.empty(len(arrivals), bool)
    _draw_leaves(arrivals, float(ttl), expiry_rate, move_rate, leaves_at, expires)
    return leaves_at, expires


@hot_kernel
def _draw_leaves(
    arrivals: Floats, ttl: float, expiry_rate: float, move_rate: float, leaves_at: Floats, expires: Flags
) -> None:
    rate = expiry_rate + move_rate
    for index in range(len(arrivals)):
        time, life, by_chance = arrivals[index], np.inf, False
        if rate:
            life = -np.log(keyed_random.uniform(keyed_random.LIFETIME, time, 0)) / rate
            by_chance = keyed_random.uniform(keyed_random.FATE, time, 0) * rate < expiry_rate
        expires[index] = 0 < ttl <= life or by_chance
        leaves_at[index] = time + (min(life, ttl) if ttl else life)
