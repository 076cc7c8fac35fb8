"""Smoothed perturbation analysis: phantoms that were polled just as the timer ended.

Phantoms are compared with the twin, not with the node, so that both have the same luck on the link.
They lie in one array with the probes, after them.
"""

import numpy as np

from controller.estimation.shadows import shadow as rules
from controller.estimation.shadows.world import World
from firmware_sim.compiled.arrays import Floats, Record, Records
from firmware_sim.compiled.jit import step

TWIN, LOWER_W, HIGHER_W, LOWER_THETA, HIGHER_THETA, UNBATCHED, PROBES = range(7)
# Phantoms that are empty together merge, which keeps even W = 30 polls well within this.
MOST_PHANTOMS = 12

SPA_STATE = np.dtype(
    [
        *[(name, "f8") for name in ("delay", "alpha", "rejection_cost", "calling", "visit", "attempt")],
        *[(name, "f8") for name in ("interval", "timer_end", "timers", "settled", "cut")],
        ("weight", "f8", (MOST_PHANTOMS,)),  # how many phantoms each stands for; 0 if it is free
        ("lead", "f8", (MOST_PHANTOMS,)),  # what those merged into it had cost beyond it
        ("born", "f8", (MOST_PHANTOMS,)),
    ]
)


@step
def is_in_use(state: Record, index: int) -> bool:
    return index < PROBES or bool(state.weight[index - PROBES])


@step
def start_phantom(state: Record, shadows: Records, slots: Floats, world: World) -> None:
    """What if a poll had come just as the timer ended? All have advanced to then."""
    now, state.timer_end = state.timer_end, np.inf
    if shadows[TWIN]["queued"] == 0:
        return
    phantom = 0
    for other in range(MOST_PHANTOMS):
        if state.weight[phantom] and (not state.weight[other] or state.born[other] < state.born[phantom]):
            phantom = other
    if state.weight[phantom]:
        state.cut += state.weight[phantom]
        _settle(state, shadows, phantom)
    rules.copy(shadows, slots, TWIN, PROBES + phantom)
    rules.catch(shadows[PROBES + phantom], world)
    shadows[PROBES + phantom]["catches"] -= 1  # it did not have to call for this one
    state.weight[phantom], state.lead[phantom], state.born[phantom] = 1.0, 0.0, now
    state.timers += 1


@step
def retire_empty_phantoms(state: Record, shadows: Records) -> None:
    """Two empty nodes have the same future: with the twin a phantom ends, with another it merges."""
    heir = -1
    for phantom in range(MOST_PHANTOMS):
        if not state.weight[phantom] or shadows[PROBES + phantom]["queued"]:
            continue
        if shadows[TWIN]["queued"] == 0:
            _settle(state, shadows, phantom)
        elif heir < 0:
            heir = phantom
        else:
            state.lead[heir] += _lead_over(state, shadows, phantom, PROBES + heir)
            state.weight[heir] += state.weight[phantom]
            state.weight[phantom] = 0.0


@step
def _settle(state: Record, shadows: Records, phantom: int) -> None:
    state.settled += _lead_over(state, shadows, phantom, TWIN)
    state.weight[phantom] = 0.0


@step
def _lead_over(state: Record, shadows: Records, phantom: int, other: int) -> float:
    ours: Record = shadows[PROBES + phantom]
    theirs: Record = shadows[other]
    # Each call that a memoryless poll ends lasts one interval on average. Using that in place of
    # the real waits keeps the slope's mean and removes most of its noise.
    calling = state.interval * (ours.catches - theirs.catches)
    radio = state.calling * calling + state.visit * (ours.visits - theirs.visits)
    lead = state.delay * (ours.buffered - theirs.buffered) + state.alpha * (
        radio + state.attempt * (ours.tries - theirs.tries)
    )
    lead += state.rejection_cost * (ours.lost - theirs.lost)
    return float(state.weight[phantom] * lead + state.lead[phantom])
