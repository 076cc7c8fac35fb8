"""The bank for any node: it takes one shadow at a time through the stretch."""

import numpy as np

from controller.estimation.shadows import bank
from controller.estimation.shadows import shadow as rules
from controller.estimation.shadows.world import World
from firmware_sim.compiled.arrays import Floats, Record, Records
from firmware_sim.compiled.jit import hot_kernel, local_copy, step
from firmware_sim.compiled.node_steps import new_slots

# A shadow between two stretches. `since` is when its visit began, or else when it calls.
_AT_REST = np.dtype(
    [
        ("since", "f8"),
        ("link_left", "f4"),  # of its tail
        ("attempts_begun", "u4"),  # in this visit; 0 outside one
        *[(name, "u2") for name in ("queued", "sent", "head")],
        ("failures", "u1"),
        ("last_ok", "?"),
    ]
)


class ScalarBank:
    def __init__(self, w: Floats, theta: Floats, batch: Floats, list_up_to: int) -> None:
        """Each shadow lists up to `list_up_to` of its messages; with 0 it only counts them."""
        self._w, self._theta, self._batch = w, theta, batch
        # The θ of a row that calls by count may change.
        self._room = np.minimum(np.where(batch > 0, theta.max(), theta), list_up_to)
        self._resting = np.zeros(len(w) * len(theta), _AT_REST)
        self._resting["last_ok"] = True
        self._slots = new_slots(len(w) * int(self._room.sum()))

    def run(self, world: World) -> Floats:
        tally, worker = bank.blank_tally(len(self._resting)), np.zeros(1, rules.SHADOW)
        _run(self._resting, self._w, self._theta, self._batch, self._room, worker, self._slots, world, tally)
        return tally


@hot_kernel
def _run(
    resting: Records,
    w: Floats,
    theta: Floats,
    batch: Floats,
    room: Floats,
    worker: Records,
    slots: Floats,
    world: World,
    tally: Floats,
) -> None:
    shadow: Record = local_copy(worker[0])
    for index in range(len(resting)):
        row = index // len(w)
        shadow.w, shadow.theta, shadow.batch = w[index % len(w)], theta[row], batch[row]
        shadow.base += shadow.capacity
        shadow.capacity = room[row]
        _wake(shadow, resting[index], world)
        tally[bank.WAS_QUEUED, index], tally[bank.TIMER_WAS_LEFT, index] = shadow.queued, _timer_left(shadow)
        rules.run_stretch(shadow, slots, world)
        _tally(shadow, tally, index)
        _rest(shadow, resting[index])


@step
def _wake(shadow: Record, rest: Record, world: World) -> None:
    shadow.buffered = shadow.calling = shadow.lost = shadow.late = shadow.catches = 0.0
    shadow.visits = shadow.tries = shadow.lingering = 0.0
    shadow.linked_until = world.polls.start + rest.link_left if rest.link_left else -np.inf
    shadow.queued, shadow.sent, shadow.head = rest.queued, rest.sent, rest.head
    shadow.failures, shadow.last_ok, shadow.clock = rest.failures, rest.last_ok, world.polls.start
    # Too early does no harm: the shadow then looks at its messages and finds the right time.
    shadow.next_leave = shadow.clock if shadow.capacity else np.inf
    if rest.attempts_begun:
        shadow.poll, shadow.call_at, shadow.attempts = rest.since, np.inf, rest.attempts_begun - 1
        shadow.attempt_end = max(rest.since + world.lead + rest.attempts_begun * world.airtime, shadow.clock)
    else:
        shadow.call_at, shadow.attempt_end = rest.since, np.inf
    rules.begin_stretch(shadow, world)


@step
def _rest(shadow: Record, rest: Record) -> None:
    in_visit = shadow.attempt_end < np.inf
    rest.since = shadow.poll if in_visit else shadow.call_at
    rest.attempts_begun = shadow.attempts + 1 if in_visit else 0
    rest.queued, rest.sent, rest.head = shadow.queued, shadow.sent, shadow.head
    rest.link_left = max(shadow.linked_until - shadow.clock, 0.0)
    rest.failures, rest.last_ok = shadow.failures, shadow.last_ok


@step
def _tally(shadow: Record, tally: Floats, index: int) -> None:
    tally[bank.BUFFERED, index], tally[bank.CALLING, index] = shadow.buffered, shadow.calling
    tally[bank.LOST, index], tally[bank.LATE, index] = shadow.lost, shadow.late
    tally[bank.CATCHES, index], tally[bank.QUEUED, index] = shadow.catches, shadow.queued
    tally[bank.VISITS, index], tally[bank.TRIES, index] = shadow.visits, shadow.tries
    tally[bank.LINGERING, index] = shadow.lingering
    tally[bank.TIMER_LEFT, index] = _timer_left(shadow)


@step
def _timer_left(shadow: Record) -> float:
    waits = shadow.queued > 0 and shadow.clock < shadow.call_at < np.inf
    return float(shadow.call_at - shadow.clock) if waits else 0.0
