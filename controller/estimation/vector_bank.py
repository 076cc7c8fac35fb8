"""The bank for nodes with no airtime whose messages never leave unsent, on vector instructions.

A visit then takes no time and is the same for all shadows, so each event is one pass without branches.
"""

import numpy as np

from controller.estimation.arrays import Floats
from controller.estimation.bank import Tally
from controller.estimation.schedule import next_poll
from controller.estimation.world import World, gets_through
from firmware_sim.jit import hot_kernel, step, vector_step

_W, _THETA, _QUEUED, _CALL_AT, _LAST_OK = range(5)
_BUFFERED, _CALLING, _LOST, _CATCHES = range(4)
# Stands for infinity, which the vector loops must not meet.
_NEVER = 1e300


class VectorBank:
    def __init__(self, w: Floats, theta: Floats) -> None:
        self._state = np.array([w, theta, np.zeros(len(w)), np.full(len(w), _NEVER), np.ones(len(w))])

    def run(self, world: World) -> Tally:
        state = self._state
        totals = np.zeros((4, state.shape[1]))
        queued_before = state[_QUEUED].copy()
        _run(state, totals, world)
        queued, end = state[_QUEUED].copy(), world.polls.end
        delivered = len(world.arrivals) - totals[_LOST] + queued_before - queued
        timer_left = np.where(queued > 0, state[_CALL_AT] - end, 0.0).clip(0)
        return Tally._make((*totals, delivered, np.zeros_like(queued), queued, timer_left))


@hot_kernel
def _run(state: Floats, totals: Floats, world: World) -> None:
    """A shadow is charged a message's wait up to the stretch's end, and refunded when it is sent."""
    polls = world.polls
    first_call, longest_queue = _charge_carried_over(state, totals, polls.start, polls.end)
    poll = -np.inf
    for message in range(len(world.arrivals) + 1):
        time = world.arrivals[message] if message < len(world.arrivals) else polls.end
        while first_call <= time:
            poll = next_poll(polls, max(first_call, np.nextafter(poll, np.inf)))
            if poll > time:
                poll = time
                break
            after_ok = _visit(world, poll, True, longest_queue)
            after_failure = _visit(world, poll, False, longest_queue)
            first_call, longest_queue = _poll(state, totals, poll, polls.end, after_ok, after_failure)
        if message < len(world.arrivals):
            first_call = min(first_call, _arrive(state, totals, time, polls.end))
            longest_queue += 1
    for shadow in range(state.shape[1]):
        totals[_CALLING, shadow] += max(polls.end - state[_CALL_AT, shadow], 0.0)


@step
def _visit(world: World, poll: float, last_ok: bool, longest_queue: float) -> tuple[float, float]:
    """How many messages this poll can take, and 1 unless the visit then ends in failure."""
    most = min(world.per_poll, longest_queue) if world.per_poll else longest_queue
    if world.link[0, 1] >= 1 and world.link[1, int(last_ok)] >= 1:
        return float(most), 1.0
    sent = failures = attempt = 0
    while sent < most:
        last_ok = gets_through(world.link, poll, attempt, last_ok)
        attempt += 1
        sent += last_ok
        failures = 0 if last_ok else failures + 1
        if failures > world.retries:
            return float(sent), 0.0
    return float(sent), 1.0


@step
def _charge_carried_over(state: Floats, totals: Floats, start: float, end: float) -> tuple[float, float]:
    first_call, longest_queue = _NEVER, 0.0
    for shadow in range(state.shape[1]):
        state[_CALL_AT, shadow] = max(state[_CALL_AT, shadow], start)
        totals[_BUFFERED, shadow] = state[_QUEUED, shadow] * (end - start)
        first_call = min(first_call, state[_CALL_AT, shadow])
        longest_queue = max(longest_queue, state[_QUEUED, shadow])
    return first_call, longest_queue


@vector_step
def _arrive(state: Floats, totals: Floats, now: float, end: float) -> float:
    w, theta, queued, call_at = state[_W], state[_THETA], state[_QUEUED], state[_CALL_AT]
    buffered, lost = totals[_BUFFERED], totals[_LOST]
    first_call = _NEVER
    for shadow in range(len(w)):
        kept = 1.0 if queued[shadow] < theta[shadow] else 0.0
        call = min(call_at[shadow], now + w[shadow])
        call_at[shadow] = call
        queued[shadow] += kept
        buffered[shadow] += kept * (end - now)
        lost[shadow] += 1.0 - kept
        first_call = min(first_call, call)
    return first_call


@vector_step
def _poll(
    state: Floats,
    totals: Floats,
    now: float,
    end: float,
    after_ok: tuple[float, float],
    after_failure: tuple[float, float],
) -> tuple[float, float]:
    queued, call_at, last_ok = state[_QUEUED], state[_CALL_AT], state[_LAST_OK]
    buffered, calling, catches = totals[_BUFFERED], totals[_CALLING], totals[_CATCHES]
    first_call, longest_queue = _NEVER, 0.0
    for shadow in range(len(queued)):
        call, was_ok = call_at[shadow], last_ok[shadow]
        caught = 1.0 if call <= now else 0.0
        room = after_ok[0] if was_ok else after_failure[0]
        ends_ok = after_ok[1] if was_ok else after_failure[1]
        sent = caught * min(queued[shadow], room)
        left = queued[shadow] - sent
        calling[shadow] += max(now - call, 0.0)
        catches[shadow] += caught
        buffered[shadow] -= sent * (end - now)
        queued[shadow] = left
        last_ok[shadow] = was_ok + caught * ((ends_ok if left else 1.0) - was_ok)
        call = max(call, now) if left else _NEVER
        call_at[shadow] = call
        first_call, longest_queue = min(first_call, call), max(longest_queue, left)
    return first_call, longest_queue
