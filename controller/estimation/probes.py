"""Shadows at and beside the node's own parameters, which give the slopes, and one that does not batch.

The twin holds what the node holds. Phantoms are compared with it, not with the node, so that both
have the same luck on the link; on a perfect link the twin is the node exactly.
"""

from typing import NamedTuple

import numpy as np

from controller.estimation import shadow as rules
from controller.estimation.arrays import Floats, Record, Records
from controller.estimation.stretch import Arrivals
from controller.estimation.world import World
from controller.node_settings import NodeSettings
from firmware_sim.jit import hot_kernel, step

TWIN, LOWER_W, HIGHER_W, LOWER_THETA, HIGHER_THETA, UNBATCHED = range(6)
_FIXED = 6
# Phantoms that are empty together merge, which keeps even W = 30 polls well within this.
_PHANTOMS = 12

_STATE = np.dtype(
    [
        *[
            (name, "f8")
            for name in ("alpha", "rejection_cost", "interval", "timer_end", "timers", "settled", "cut")
        ],
        ("weight", "f8", (_PHANTOMS,)),  # how many phantoms each stands for; 0 if it is free
        ("lead", "f8", (_PHANTOMS,)),  # what those merged into it had cost beyond it
        ("born", "f8", (_PHANTOMS,)),
    ]
)


class Probed(NamedTuple):
    costs: list[float]
    """Of the twin and its four neighbours."""
    unbatched: list[float]
    """Seconds buffered, seconds calling and messages lost."""
    timers: float
    phantom_cost: float
    """What the phantoms that ended cost beyond the twin."""
    phantoms_cut: int


class Probes:
    def __init__(self, settings: NodeSettings, capacity: int) -> None:
        self.capacity = capacity
        self._shadows = rules.new_shadows(_FIXED + _PHANTOMS, capacity)
        self._slots = rules.new_slots(len(self._shadows) * capacity)
        self._states = np.zeros(1, _STATE)
        self._states["alpha"], self._states["rejection_cost"] = settings.alpha, settings.rejection_cost
        self._shadows["theta"][UNBATCHED] = settings.theta_max
        self._states["timer_end"] = np.inf

    def run(self, world: World, arrivals: Arrivals, w_step: float, interval: float) -> Probed:
        """`interval` is that of memoryless polls. Under others it is 0, and no phantom starts."""
        costs = np.zeros(UNBATCHED + 3)
        timers, settled, cut = _run(
            self._states,
            self._shadows,
            self._slots,
            world,
            arrivals.w,
            arrivals.theta,
            w_step,
            interval,
            costs,
        )
        listed = costs.tolist()
        return Probed(listed[:UNBATCHED], listed[UNBATCHED:], timers, settled, int(cut))

    def align(self, queued: int) -> None:
        """Give the twin this many messages, and every other probe the same more or fewer."""
        _align(self._shadows, self._slots, queued)


@hot_kernel
def _align(shadows: Records, slots: Floats, queued: int) -> None:
    missing = queued - shadows[TWIN]["queued"]
    for shadow in shadows:
        if missing:
            rules.resize(shadow, slots, shadow["queued"] + missing)


@hot_kernel
def _run(
    states: Records,
    shadows: Records,
    slots: Floats,
    world: World,
    w: Floats,
    theta: Floats,
    w_step: float,
    interval: float,
    costs: Floats,
) -> tuple[float, float, float]:
    state: Record = states[0]
    twin: Record = shadows[TWIN]
    state.interval, state.timers, state.settled, state.cut = interval, 0.0, 0.0, 0.0
    for shadow in shadows:
        rules.begin_stretch(shadow)
    _add_costs(state, costs, shadows, -1.0)
    for message in range(len(w) + 1):
        time = world.arrivals[message] if message < len(w) else world.polls.end
        _advance_all(state, shadows, slots, world, time)
        if message == len(w):
            break
        if twin.queued == 0 and interval:
            state.timer_end = time + w[message]
        for index in range(len(shadows)):
            if index < _FIXED or state.weight[index - _FIXED]:
                probe: Record = shadows[index]
                if index != UNBATCHED:
                    probe.w = max(w[message] + w_step * ((index == HIGHER_W) - (index == LOWER_W)), 0.0)
                    probe.theta = max(theta[message] + (index == HIGHER_THETA) - (index == LOWER_THETA), 1)
                rules.offer(probe, slots, world, message)
    _add_costs(state, costs, shadows, 1.0)
    return state.timers, state.settled, state.cut


@step
def _advance_all(state: Record, shadows: Records, slots: Floats, world: World, until: float) -> None:
    if state.timer_end <= until:
        _start_phantom(state, shadows, slots, world)
    for index in range(len(shadows)):
        if index < _FIXED or state.weight[index - _FIXED]:
            rules.advance(shadows[index], slots, world, until)
    _retire_empty_phantoms(state, shadows)


@step
def _start_phantom(state: Record, shadows: Records, slots: Floats, world: World) -> None:
    """What if a poll had come just as the timer ended?"""
    now, state.timer_end = state.timer_end, np.inf
    rules.advance(shadows[TWIN], slots, world, now)
    if shadows[TWIN]["queued"] == 0:
        return
    phantom = 0
    for other in range(_PHANTOMS):
        if state.weight[phantom] and (not state.weight[other] or state.born[other] < state.born[phantom]):
            phantom = other
    if state.weight[phantom]:
        state.cut += state.weight[phantom]
        rules.advance(shadows[_FIXED + phantom], slots, world, now)
        _settle(state, shadows, phantom)
    rules.copy(shadows, slots, TWIN, _FIXED + phantom)
    rules.catch(shadows[_FIXED + phantom], world)
    shadows[_FIXED + phantom]["catches"] -= 1  # it did not have to call for this one
    state.weight[phantom], state.lead[phantom], state.born[phantom] = 1.0, 0.0, now
    state.timers += 1


@step
def _retire_empty_phantoms(state: Record, shadows: Records) -> None:
    """Two empty nodes have the same future: with the twin a phantom ends, with another it merges."""
    heir = -1
    for phantom in range(_PHANTOMS):
        if not state.weight[phantom] or shadows[_FIXED + phantom]["queued"]:
            continue
        if shadows[TWIN]["queued"] == 0:
            _settle(state, shadows, phantom)
        elif heir < 0:
            heir = phantom
        else:
            state.lead[heir] += _lead_over(state, shadows, phantom, _FIXED + heir)
            state.weight[heir] += state.weight[phantom]
            state.weight[phantom] = 0.0


@step
def _settle(state: Record, shadows: Records, phantom: int) -> None:
    state.settled += _lead_over(state, shadows, phantom, TWIN)
    state.weight[phantom] = 0.0


@step
def _lead_over(state: Record, shadows: Records, phantom: int, other: int) -> float:
    ours: Record = shadows[_FIXED + phantom]
    theirs: Record = shadows[other]
    # Each call that a memoryless poll ends lasts one interval on average. Using that in place of
    # the real waits keeps the slope's mean and removes most of its noise.
    calling = state.interval * (ours.catches - theirs.catches)
    lead = ours.buffered - theirs.buffered + state.alpha * calling
    lead += state.rejection_cost * (ours.lost - theirs.lost)
    return float(state.weight[phantom] * lead + state.lead[phantom])


@step
def _add_costs(state: Record, costs: Floats, shadows: Records, sign: float) -> None:
    for index in range(UNBATCHED):
        probe: Record = shadows[index]
        costs[index] += sign * (
            probe.buffered + state.alpha * probe.calling + state.rejection_cost * probe.lost
        )
    probe = shadows[UNBATCHED]
    for place, total in enumerate((probe.buffered, probe.calling, probe.lost)):
        costs[UNBATCHED + place] += sign * total
