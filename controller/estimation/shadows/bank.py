"""A bank of shadows, one for each point of a grid, taken through a stretch one at a time.

The shadow with the largest θ and no batch leads its column. Another that starts as the leader does, and
whose θ and batch the leader's queue never reaches, would do just the same. So it is copied, not run.
"""

import numpy as np

from controller.estimation.shadows import shadow as rules
from controller.estimation.shadows import tally as rows
from controller.estimation.shadows.world import World
from firmware_sim.compiled.arrays import Floats, Indices, Record, Records
from firmware_sim.compiled.jit import hot_kernel, local_copy, step
from firmware_sim.compiled.node_steps import ARRIVED, new_slots

# A shadow between two stretches. `since` is when its visit began, or else when it calls.
_AT_REST = np.dtype(
    [
        ("since", "f8"),
        ("link_left", "f4"),  # of its tail
        ("attempts_begun", "u4"),  # in this visit; 0 outside one
        ("stowed_at", "u4"),  # where its messages are listed
        *[(name, "u2") for name in ("queued", "sent")],
        ("failures", "u1"),
        ("last_failed", "?"),
    ]
)


class Bank:
    def __init__(self, shadows: int, list_up_to: int) -> None:
        """Each shadow lists up to `list_up_to` of its messages; with 0 it only counts them."""
        self._list_up_to = list_up_to
        self._resting, self._stowed = np.zeros(shadows, _AT_REST), new_slots(0)

    def run(self, w: Floats, theta: Floats, counts: Floats, world: World) -> Floats:
        """The tally, for the shadows of a `Grid` with these values."""
        before, listed = self._resting, self._list_up_to
        most = listed and min(listed, int(before["queued"].max()) + len(world.arrivals))
        after, stowed = np.empty_like(before), np.empty((most * len(before), 3))
        tally, worker = np.empty((rows.ROWS, len(before))), np.zeros(1, rules.SHADOW)
        state = before, self._stowed, after, stowed
        used = _run(*state, w, theta, counts, worker, new_slots(listed), world, tally)
        self._resting, self._stowed = after, stowed[:used].copy()
        return tally

    def resample(self, sources: Indices) -> None:
        self._resting = self._resting[sources]


@hot_kernel
def _run(
    before: Records,
    stowed_before: Floats,
    after: Records,
    stowed: Floats,
    w: Floats,
    theta: Floats,
    counts: Floats,
    worker: Records,
    slots: Floats,
    world: World,
    tally: Floats,
) -> int:
    shadow: Record = local_copy(worker[0])
    shadow.capacity, used, longest = len(slots), 0, 0
    leader = len(theta) - len(counts) - 1
    for column in range(len(w)):
        first = leader * len(w) + column
        for turn in range(len(theta)):
            row = (leader + turn) % len(theta)
            index, batch = row * len(w) + column, counts[row - leader - 1] if row > leader else 0.0
            is_slack = turn > 0 and longest <= theta[row] and not 0 < batch <= longest
            if is_slack and _is_same(before[index], before[first], stowed_before):
                after[index] = after[first]
                for total in range(rows.ROWS):
                    tally[total, index] = tally[total, first]
                continue
            shadow.w, shadow.theta, shadow.batch = w[column], theta[row], batch
            _wake(shadow, before[index], world)
            rules.fetch(shadow, slots, stowed_before, before[index]["stowed_at"])
            tally[rows.WAS_QUEUED, index], tally[rows.TIMER_WAS_LEFT, index] = (
                shadow.queued,
                _timer_left(shadow),
            )
            most = rules.run_stretch(shadow, slots, world)
            longest = longest if turn else most
            _tally(shadow, tally, index)
            _rest(shadow, after[index], used)
            used = rules.stow(shadow, slots, stowed, used)
    return used


@step
def _is_same(one: Record, other: Record, stowed: Floats) -> bool:
    is_same = one.since == other.since and one.queued == other.queued and one.link_left == other.link_left
    is_same &= one.attempts_begun == other.attempts_begun and one.sent == other.sent
    is_same &= one.failures == other.failures and one.last_failed == other.last_failed
    for place in range(one.queued if is_same and len(stowed) else 0):
        is_same &= stowed[one.stowed_at + place, ARRIVED] == stowed[other.stowed_at + place, ARRIVED]
    return bool(is_same)


@step
def _wake(shadow: Record, rest: Record, world: World) -> None:
    shadow.buffered = shadow.calling = shadow.lost = shadow.late = shadow.catches = 0.0
    shadow.visits = shadow.tries = shadow.lingering = 0.0
    shadow.linked_until = world.polls.start + rest.link_left if rest.link_left else -np.inf
    shadow.queued, shadow.sent, shadow.failures = rest.queued, rest.sent, rest.failures
    shadow.last_ok, shadow.clock = not rest.last_failed, world.polls.start
    if rest.attempts_begun:
        shadow.poll, shadow.call_at, shadow.attempts = rest.since, np.inf, rest.attempts_begun - 1
        shadow.attempt_end = max(rest.since + world.lead + rest.attempts_begun * world.airtime, shadow.clock)
    else:
        shadow.call_at, shadow.attempt_end = rest.since, np.inf
    rules.begin_stretch(shadow, world)


@step
def _rest(shadow: Record, rest: Record, stowed_at: int) -> None:
    in_visit = shadow.attempt_end < np.inf
    rest.since = shadow.poll if in_visit else shadow.call_at if shadow.queued else 0.0
    rest.attempts_begun = shadow.attempts + 1 if in_visit else 0
    rest.queued, rest.sent, rest.failures = shadow.queued, shadow.sent * in_visit, shadow.failures * in_visit
    rest.link_left = max(shadow.linked_until - shadow.clock, 0.0)
    rest.last_failed, rest.stowed_at = not shadow.last_ok, stowed_at


@step
def _tally(shadow: Record, tally: Floats, index: int) -> None:
    tally[rows.BUFFERED, index], tally[rows.CALLING, index] = shadow.buffered, shadow.calling
    tally[rows.LOST, index], tally[rows.LATE, index] = shadow.lost, shadow.late
    tally[rows.CATCHES, index], tally[rows.QUEUED, index] = shadow.catches, shadow.queued
    tally[rows.VISITS, index], tally[rows.TRIES, index] = shadow.visits, shadow.tries
    tally[rows.LINGERING, index] = shadow.lingering
    tally[rows.TIMER_LEFT, index] = _timer_left(shadow)


@step
def _timer_left(shadow: Record) -> float:
    waits = shadow.queued > 0 and shadow.clock < shadow.call_at < np.inf
    return float(shadow.call_at - shadow.clock) if waits else 0.0
