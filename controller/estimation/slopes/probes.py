"""Shadows at and beside the node's own parameters, which give the slopes, and one that does not batch.

The twin holds what the node holds. On a perfect link it is the node exactly.
"""

from typing import NamedTuple

import numpy as np

from controller.estimation.ledger.stretch import Arrivals
from controller.estimation.shadows import shadow as rules
from controller.estimation.shadows.prices import Prices, cost, radio_time
from controller.estimation.shadows.world import World
from controller.estimation.slopes.phantoms import (
    HIGHER_THETA,
    HIGHER_W,
    LOWER_THETA,
    LOWER_W,
    MOST_PHANTOMS,
    PROBES,
    SPA_STATE,
    TWIN,
    UNBATCHED,
    is_in_use,
    retire_empty_phantoms,
    start_phantom,
)
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Floats, Record, Records
from firmware_sim.compiled.jit import hot_kernel, step
from firmware_sim.compiled.node_steps import has_a_batch, new_slots

_AS_IT_IS = -1


class Probed(NamedTuple):
    costs: list[float]
    """Of the twin and its four neighbours."""
    unbatched: list[float]
    """Seconds buffered, seconds of radio and messages lost."""
    timers: float
    phantom_cost: float
    """What the phantoms that ended cost beyond the twin."""
    phantoms_cut: int


class Probes:
    def __init__(self, settings: NodeSettings, capacity: int) -> None:
        self.capacity = capacity
        self._shadows = rules.new_shadows(PROBES + MOST_PHANTOMS, capacity)
        self._stowed, self._aligned_to = new_slots(0), _AS_IT_IS
        self._states = np.zeros(1, SPA_STATE)
        self._shadows["theta"][UNBATCHED] = settings.theta_max
        self._states["timer_end"] = np.inf

    def run(self, world: World, arrivals: Arrivals, prices: Prices, w_step: float, interval: float) -> Probed:
        """`interval` is that of memoryless polls. Under others it is 0, and no phantom starts."""
        costs, (slots, stowed) = np.zeros(UNBATCHED + 3), np.empty((2, len(self._shadows) * self.capacity, 3))
        stowed[: len(self._stowed)] = self._stowed
        parts = self._states, self._shadows, slots, stowed, self._aligned_to
        timers, settled, cut, used = _run(*parts, world, prices, *arrivals[1:], w_step, interval, costs)
        self._stowed, self._aligned_to = stowed[:used].copy(), _AS_IT_IS
        listed = costs.tolist()
        return Probed(listed[:UNBATCHED], listed[UNBATCHED:], timers, settled, int(cut))

    def align(self, queued: int) -> None:
        """Give the twin this many messages, and every other probe the same more or fewer."""
        self._aligned_to = queued


@hot_kernel
def _run(
    states: Records,
    shadows: Records,
    slots: Floats,
    stowed: Floats,
    aligned_to: int,
    world: World,
    prices: Prices,
    w: Floats,
    theta: Floats,
    batch: Floats,
    w_step: float,
    interval: float,
    costs: Floats,
) -> tuple[float, float, float, int]:
    state: Record = states[0]
    twin: Record = shadows[TWIN]
    state.interval, state.timers, state.settled, state.cut = interval, 0.0, 0.0, 0.0
    state.alpha, state.rejection_cost, state.calling, state.visit, state.attempt, _, state.delay = prices
    for phantom in range(0 if interval else MOST_PHANTOMS):
        state.weight[phantom] = 0.0
    row, missing = 0, 0 if aligned_to == _AS_IT_IS else aligned_to - twin.queued
    for shadow in shadows:
        row = rules.fetch(shadow, slots, stowed, row)
        if missing:
            rules.resize(shadow, slots, shadow["queued"] + missing)
        rules.begin_stretch(shadow, world)
    _add_costs(prices, costs, shadows, -1.0)
    for message in range(len(w) + 1):
        time = world.arrivals[message] if message < len(w) else world.polls.end
        _advance_all(state, shadows, slots, world, time, message == len(w))
        if message == len(w):
            break
        if twin.queued == 0 and interval:
            state.timer_end = time + w[message]
        for index in range(len(shadows) if state.interval else PROBES):
            if is_in_use(state, index):
                _hold(shadows[index], index, w[message], theta[message], batch[message], w_step)
                rules.offer(shadows[index], slots, world, message)
        if has_a_batch(twin):
            # W has no say in a call that the count brings about.
            state.timer_end = np.inf
    _add_costs(prices, costs, shadows, 1.0)
    row = 0
    for shadow in shadows:
        row = rules.stow(shadow, slots, stowed, row)
    return state.timers, state.settled, state.cut, row


@step
def _hold(probe: Record, index: int, w: float, theta: float, batch: float, w_step: float) -> None:
    if index != UNBATCHED:
        probe.w = max(w + w_step * ((index == HIGHER_W) - (index == LOWER_W)), 0.0)
        probe.theta = max(theta + (index == HIGHER_THETA) - (index == LOWER_THETA), 1)
        probe.batch = batch


@step
def _advance_all(
    state: Record, shadows: Records, slots: Floats, world: World, until: float, is_end: bool
) -> None:
    while True:
        # One call of `advance` serves both stops, since each is compiled anew.
        timer_ends = state.timer_end <= until
        for index in range(len(shadows) if state.interval else PROBES):
            # Phantoms are compared with the twin along the way, which needs them all at the same time.
            if timer_ends:
                must_move = index == TWIN or index >= PROBES
            else:
                must_move = is_end or state.interval > 0 or rules.is_due(shadows[index], until)
            if must_move and is_in_use(state, index):
                rules.advance(shadows[index], slots, world, min(state.timer_end, until))
        if not timer_ends:
            break
        start_phantom(state, shadows, slots, world)
    if state.interval:
        retire_empty_phantoms(state, shadows)


@step
def _add_costs(prices: Prices, costs: Floats, shadows: Records, sign: float) -> None:
    for index in range(UNBATCHED + 1):
        probe: Record = shadows[index]
        radio = radio_time(prices, probe.calling, probe.visits, probe.tries, probe.lingering)
        if index < UNBATCHED:
            costs[index] += sign * cost(prices, probe.buffered, radio, probe.lost)
        else:
            for place, total in enumerate((probe.buffered, radio, probe.lost)):
                costs[UNBATCHED + place] += sign * total
