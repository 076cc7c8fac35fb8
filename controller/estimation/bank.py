"""A bank of shadows, each with its own W and θ, that follows all of the node's rules."""

from typing import NamedTuple, Protocol

import numpy as np

from controller.estimation import shadow as rules
from controller.estimation.arrays import Floats, Records
from controller.estimation.world import World
from firmware_sim.jit import hot_kernel


class Tally(NamedTuple):
    """For each shadow, its totals over one stretch and its state at the end."""

    buffered: Floats
    calling: Floats
    lost: Floats
    catches: Floats
    delivered: Floats
    late: Floats
    queued: Floats
    timer_left: Floats


class Bank(Protocol):
    def run(self, world: World) -> Tally: ...


class ScalarBank:
    def __init__(self, w: Floats, theta: Floats, list_up_to: int) -> None:
        """Each shadow lists up to `list_up_to` of its messages; with 0 it only counts them."""
        self._shadows, self._slots = rules.new_shadows(np.minimum(theta, list_up_to))
        self._shadows["w"], self._shadows["theta"] = w, theta

    def run(self, world: World) -> Tally:
        shadows = self._shadows
        for total in rules.TOTALS:
            shadows[total] = 0.0
        _run(shadows, self._slots, world)
        waiting = (shadows["queued"] > 0) & np.isfinite(shadows["call_at"])
        timer_left = np.where(waiting, shadows["call_at"] - world.polls.end, 0.0).clip(0)
        columns = [shadows[name].astype(float) for name in (*rules.TOTALS, "queued")]
        return Tally._make((*columns, timer_left))


@hot_kernel
def _run(shadows: Records, slots: Floats, world: World) -> None:
    for shadow in shadows:
        rules.begin_stretch(shadow)
        for message, time in enumerate(world.arrivals):
            rules.advance(shadow, slots, world, time)
            rules.offer(shadow, slots, world, message)
        rules.advance(shadow, slots, world, world.polls.end)
