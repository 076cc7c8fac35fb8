"""One shadow node, with all of the node's rules. A property test holds it equal to the node.

A shadow only counts its messages, unless they can leave unsent or be late. Then it also lists them,
in a ring of `capacity` rows of `slots` that starts at `base`.
"""

import numpy as np

from controller.estimation.polls.schedule import next_poll
from controller.estimation.shadows.world import World, gets_through
from firmware_sim.arrays import Floats, Record, Records
from firmware_sim.jit import step

_TOTALS = ("buffered", "calling", "lost", "late", "catches")
_ARRIVED, _LEAVES_AT, _EXPIRES = range(3)
_UNKNOWN = -1.0

SHADOW = np.dtype(
    [
        *[(name, "f8") for name in (*_TOTALS, "w", "clock", "call_at", "poll", "attempt_end", "next_leave")],
        *[(name, "i4") for name in ("theta", "queued", "base", "capacity", "head")],
        *[(name, "i4") for name in ("attempts", "sent", "failures")],
        ("last_ok", "?"),
    ],
    align=True,
)


def new_shadows(count: int, capacity: int) -> Records:
    shadows = np.zeros(count, SHADOW)
    shadows["capacity"], shadows["base"] = capacity, capacity * np.arange(count)
    shadows["call_at"] = shadows["attempt_end"] = shadows["next_leave"] = np.inf
    shadows["last_ok"] = True
    return shadows


def new_slots(count: int) -> Floats:
    return np.zeros((count, 3))


@step
def begin_stretch(shadow: Record) -> None:
    if shadow.attempt_end == np.inf:
        shadow.poll = _UNKNOWN


@step
def offer(shadow: Record, slots: Floats, world: World, message: int) -> None:
    """The shadow must have been advanced to the message's arrival."""
    if shadow.queued >= shadow.theta or 0 < shadow.capacity == shadow.queued:
        shadow.lost += 1
        return
    if shadow.queued == 0:
        shadow.call_at, shadow.poll = shadow.clock + shadow.w, _UNKNOWN
    if shadow.capacity:
        slot = _slot(shadow, shadow.queued)
        slots[slot, _ARRIVED], slots[slot, _LEAVES_AT] = shadow.clock, world.leaves_at[message]
        slots[slot, _EXPIRES] = world.expires[message]
        shadow.next_leave = min(shadow.next_leave, world.leaves_at[message])
    shadow.queued += 1


@step
def advance(shadow: Record, slots: Floats, world: World, until: float) -> None:
    while shadow.queued:
        if shadow.attempt_end < np.inf:
            if shadow.attempt_end > until:
                break
            _wait(shadow, shadow.attempt_end)
            _end_attempt(shadow, slots, world)
            continue
        if shadow.poll == _UNKNOWN and shadow.call_at <= until:
            shadow.poll = next_poll(world.polls, shadow.call_at)
        poll = np.inf if shadow.poll == _UNKNOWN else shadow.poll
        if shadow.next_leave <= min(poll, until):
            _wait(shadow, max(shadow.next_leave, shadow.clock))
            _drop_overdue(shadow, slots)
        elif poll <= until:
            _wait(shadow, poll)
            catch(shadow, world)
        else:
            break
    _wait(shadow, until)


@step
def catch(shadow: Record, world: World) -> None:
    """Start a visit now."""
    shadow.catches += 1
    shadow.poll, shadow.call_at, shadow.attempt_end = shadow.clock, np.inf, shadow.clock + world.airtime
    shadow.attempts = shadow.sent = shadow.failures = 0


@step
def resize(shadow: Record, slots: Floats, count: int) -> None:
    """Make it hold `count` messages. Added ones arrive now and never leave unsent."""
    count = max(min(count, shadow.theta, shadow.capacity or count), 0)
    for place in range(shadow.queued, count if shadow.capacity else 0):
        slot = _slot(shadow, place)
        slots[slot, _ARRIVED], slots[slot, _LEAVES_AT] = shadow.clock, np.inf
    if shadow.queued == 0 or count == 0:
        shadow.call_at, shadow.poll, shadow.attempt_end = shadow.clock, _UNKNOWN, np.inf
    shadow.queued = count


@step
def copy(shadows: Records, slots: Floats, source: int, target: int) -> None:
    original: Record = shadows[source]
    clone: Record = shadows[target]
    base = clone.base
    shadows[target] = original
    clone.base = base
    for place in range(original.queued if original.capacity else 0):
        _copy_slot(slots, _slot(original, place), _slot(clone, place))


@step
def _wait(shadow: Record, until: float) -> None:
    if shadow.queued:
        shadow.buffered += shadow.queued * (until - shadow.clock)
        shadow.calling += max(until - max(shadow.clock, shadow.call_at), 0.0)
    shadow.clock = until


@step
def _end_attempt(shadow: Record, slots: Floats, world: World) -> None:
    shadow.last_ok = gets_through(world.link, shadow.poll, shadow.attempts, shadow.last_ok)
    shadow.attempts += 1
    shadow.failures = 0 if shadow.last_ok else shadow.failures + 1
    if shadow.last_ok:
        if shadow.capacity:
            shadow.late += shadow.clock - slots[_slot(shadow, 0), _ARRIVED] > world.max_delay
            shadow.head = _slot(shadow, 1) - shadow.base
        shadow.queued -= 1
        shadow.sent += 1
    over = shadow.failures > world.retries or 0 < world.per_poll <= shadow.sent
    if shadow.next_leave <= shadow.clock:
        _drop_overdue(shadow, slots)
    shadow.attempt_end = shadow.clock + world.airtime if shadow.queued and not over else np.inf
    if shadow.queued and over:
        shadow.call_at, shadow.poll = np.nextafter(shadow.clock, np.inf), _UNKNOWN


@step
def _drop_overdue(shadow: Record, slots: Floats) -> None:
    kept, shadow.next_leave = 0, np.inf
    for place in range(shadow.queued):
        slot = _slot(shadow, place)
        if slots[slot, _LEAVES_AT] > shadow.clock:
            shadow.next_leave = min(shadow.next_leave, slots[slot, _LEAVES_AT])
            _copy_slot(slots, slot, _slot(shadow, kept))
            kept += 1
        else:
            shadow.lost += slots[slot, _EXPIRES]
            if place == 0:
                shadow.failures = 0
    shadow.queued = kept


@step
def _slot(shadow: Record, place: int) -> int:
    index = shadow.head + place
    return int(shadow.base + (index if index < shadow.capacity else index - shadow.capacity))


@step
def _copy_slot(slots: Floats, source: int, target: int) -> None:
    for column in range(3):
        slots[target, column] = slots[source, column]
