"""The bank on vector instructions, for polled nodes with no airtime or tail, and no expiry or moves.

A visit then takes no time and is the same for all shadows, so each event is one pass without branches.
A shadow is charged a message's wait up to the stretch's end, and refunded when it is sent.
Attempts are not counted, but taken at the link's mean for each delivery.
"""

from typing import Any

import numpy as np

from controller.estimation.polls.schedule import next_poll
from controller.estimation.shadows import bank
from controller.estimation.shadows.world import World, gets_through
from firmware_sim.compiled.arrays import Floats, Record, Records
from firmware_sim.compiled.jit import hot_kernel, step

_AT_REST = np.dtype([("call_at", "f8"), ("queued", "u2"), ("last_ok", "?")])
# The passes work on one flat array with rows at fixed offsets: only then can the compiler tell that
# the rows do not overlap. A power of two here would make them fight for the same cache sets.
_LANES = 1000
_PER_CACHE_LINE = 8
_W, _THETA, _BATCH, _QUEUED, _CALL_AT, _LAST_OK, _BUFFERED, _CALLING, _LOST, _CATCHES, _WORK_SIZE = range(
    0, 11 * _LANES, _LANES
)


class VectorBank:
    def __init__(self, w: Floats, theta: Floats, batch: Floats) -> None:
        self._w, self._theta, self._batch = w, theta, batch
        self._resting = np.zeros(len(w) * len(theta), _AT_REST)
        self._resting["call_at"], self._resting["last_ok"] = np.inf, True

    def run(self, world: World) -> Floats:
        tally = bank.blank_tally(len(self._resting))
        _run(
            self._resting,
            self._w,
            self._theta,
            self._batch,
            np.empty(_WORK_SIZE + _PER_CACHE_LINE),
            world,
            tally,
        )
        return tally


@hot_kernel
def _run(
    resting: Records, w: Floats, theta: Floats, batch: Floats, work: Floats, world: World, tally: Floats
) -> None:
    start, end = world.polls.start, world.polls.end
    # A vector that straddles two cache lines takes half as long again.
    work = work[-np.int64(work.ctypes.data // work.itemsize) % _PER_CACHE_LINE :]
    row = column = 0
    for first in range(0, len(resting), _LANES):
        lanes = min(_LANES, len(resting) - first)
        for lane in range(lanes):
            work[_W + lane], work[_THETA + lane] = w[column], theta[row]
            work[_BATCH + lane] = batch[row] or np.inf
            row, column = (row, column + 1) if column + 1 < len(w) else (row + 1, 0)
            _wake(work, lane, resting[first + lane], start, end)
        _follow(work, lanes, world)
        for lane in range(lanes):
            _rest(work, lane, resting[first + lane], tally, first + lane, start, end)
    recovers, keeps = world.link[0, 0], world.link[0, 1]
    for index in range(len(resting)):
        gone = tally[bank.WAS_QUEUED, index] + len(world.arrivals) - tally[bank.QUEUED, index]
        tally[bank.TRIES, index] = (gone - tally[bank.LOST, index]) * (1 + (1 - keeps) / recovers)
        tally[bank.VISITS, index], tally[bank.LINGERING, index] = tally[bank.CATCHES, index], 0.0


@step
def _follow(work: Floats, lanes: int, world: World) -> None:
    polls, poll = world.polls, -np.inf
    first_call, longest_queue = np.inf, 0.0
    for lane in range(lanes):
        first_call = min(first_call, work[_CALL_AT + lane])
        longest_queue = max(longest_queue, work[_QUEUED + lane])
    for message in range(len(world.arrivals) + 1):
        time = world.arrivals[message] if message < len(world.arrivals) else polls.end
        while first_call <= time:
            poll = next_poll(polls, max(first_call, np.nextafter(poll, np.inf)))
            if poll > time:
                poll = time
                break
            after_ok = _visit(world, poll, True, longest_queue)
            after_failure = _visit(world, poll, False, longest_queue)
            first_call, longest_queue = _poll(work, lanes, poll, polls.end, after_ok, after_failure)
        if message < len(world.arrivals):
            first_call = _arrive(work, lanes, time, polls.end)
            longest_queue += 1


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
def _arrive(work: Floats, lanes: int, now: float, end: float) -> float:
    first_call = _rank(np.inf)
    for lane in range(lanes):
        kept = 1.0 if work[_QUEUED + lane] < work[_THETA + lane] else 0.0
        is_full = work[_QUEUED + lane] + kept >= work[_BATCH + lane]
        call = min(work[_CALL_AT + lane], now + (0.0 if is_full and kept else work[_W + lane]))
        work[_CALL_AT + lane] = call
        work[_QUEUED + lane] += kept
        work[_BUFFERED + lane] += kept * (end - now)
        work[_LOST + lane] += 1.0 - kept
        first_call = min(first_call, _rank(call))
    return _unrank(first_call)


@step
def _poll(
    work: Floats,
    lanes: int,
    now: float,
    end: float,
    after_ok: tuple[float, float],
    after_failure: tuple[float, float],
) -> tuple[float, float]:
    first_call, longest_queue = _rank(np.inf), 0
    for lane in range(lanes):
        call, was_ok, queued = work[_CALL_AT + lane], work[_LAST_OK + lane], work[_QUEUED + lane]
        caught = 1.0 if call <= now else 0.0
        room = after_ok[0] if was_ok else after_failure[0]
        ends_ok = after_ok[1] if was_ok else after_failure[1]
        sent = caught * min(room, queued)
        left = queued - sent
        work[_CALLING + lane] += max(now - call, 0.0)
        work[_CATCHES + lane] += caught
        work[_BUFFERED + lane] -= sent * (end - now)
        work[_QUEUED + lane] = left
        work[_LAST_OK + lane] = was_ok + caught * ((ends_ok if left else 1.0) - was_ok)
        call = max(call, now) if left else np.inf
        work[_CALL_AT + lane] = call
        first_call, longest_queue = min(first_call, _rank(call)), max(longest_queue, _rank(left))
    return _unrank(first_call), _unrank(longest_queue)


@step
def _rank(value: float) -> Any:
    """From 0 up, floats sort as their bits do. Only the least of integers is found in vectors."""
    return np.float64(value).view(np.int64)


@step
def _unrank(rank: Any) -> float:
    return float(np.int64(rank).view(np.float64))


@step
def _wake(work: Floats, lane: int, rest: Record, start: float, end: float) -> None:
    work[_QUEUED + lane], work[_LAST_OK + lane] = rest.queued, rest.last_ok
    work[_CALL_AT + lane], work[_BUFFERED + lane] = max(rest.call_at, start), rest.queued * (end - start)
    work[_CALLING + lane] = work[_LOST + lane] = work[_CATCHES + lane] = 0.0


@step
def _rest(work: Floats, lane: int, rest: Record, tally: Floats, index: int, start: float, end: float) -> None:
    tally[bank.WAS_QUEUED, index] = rest.queued
    tally[bank.TIMER_WAS_LEFT, index] = max(rest.call_at - start, 0.0) if rest.queued else 0.0
    call, queued = work[_CALL_AT + lane], work[_QUEUED + lane]
    rest.call_at, rest.queued, rest.last_ok = call, queued, work[_LAST_OK + lane] > 0
    tally[bank.BUFFERED, index] = work[_BUFFERED + lane]
    tally[bank.CALLING, index] = work[_CALLING + lane] + max(end - call, 0.0)
    tally[bank.LOST, index], tally[bank.LATE, index] = work[_LOST + lane], 0.0
    tally[bank.CATCHES, index], tally[bank.QUEUED, index] = work[_CATCHES + lane], queued
    tally[bank.TIMER_LEFT, index] = max(call - end, 0.0) if queued else 0.0
