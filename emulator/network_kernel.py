"""A whole deployment with fixed parameters, compiled. A property test holds it equal to `Deployment`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.traffic import Times
from firmware_sim import luck
from firmware_sim.jit import hot_kernel, step

Records = NDArray[np.void]
Indices = NDArray[np.int64]
Record = Any

IDLE, WAITING, CALLING, VISITED = range(4)
RECORDED = -1.0
TOTALS = ("offered", "buffered", "calling", "lost", "generated")
_SETTINGS = ("w", "airtime", "ttl", "move_rate", "expiry_rate")
_TIMES = ("clock", "due", "next_leave", "last_offer")
# Each of these is a cursor into an array of `Course`, and has an `_end`.
SPANS = ("arrival", "restart", "poll", "link", "recording", "route")
_WHOLE = ("theta", "per_poll", "retries", "key", "parent", "server", "base", "head", "queued", "phase")
_COUNTS = ("limit", "sent", "failures", "attempts", "offers_at_once", "delivered")

NODE = np.dtype(
    [
        *[(name, "f8") for name in (*TOTALS, *_SETTINGS, *_TIMES)],
        *[(name, "i8") for name in (*_WHOLE, *_COUNTS, *SPANS, *(f"{span}_end" for span in SPANS))],
        ("last_ok", "?"),
        ("listed", "?"),
    ],
    align=True,
)
SERVER = np.dtype(
    [
        *[(name, "f8") for name in ("switchover", "asleep_since")],
        *[(name, "i8") for name in ("first", "count", "position")],
        *[(name, "?") for name in ("gated", "busy_only", "asleep")],
    ],
    align=True,
)
SLOT = np.dtype([("arrived", "f8"), ("leaves_at", "f8"), ("moves", "?")], align=True)


class Course(NamedTuple):
    """What does not depend on the parameters."""

    arrivals: Times
    restarts: Times
    polls: Times
    links: Times
    """Rows of (until when, chance after a failure, chance after a success)."""
    recordings: NDArray[np.bool_]
    route_chances: Times
    route_targets: Indices
    stations: Indices


class State(NamedTuple):
    nodes: Records
    servers: Records
    slots: Records
    due: Times
    """For each node and then each server."""
    earliest: Indices
    """A tournament over `due`; the winner is at 1."""
    forwarded: Indices
    """A stack, whose height is at 0."""
    delays: Times
    """Rows of (node, delay), filled while there is room; how many is in the first row."""


@hot_kernel
def run_until(course: Course, state: State, end: float) -> None:
    for index in range(len(state.nodes)):
        _reschedule(course, state, index)
    while state.due[state.earliest[1]] <= end:
        device, now = state.earliest[1], state.due[state.earliest[1]]
        if device < len(state.nodes):
            _act(course, state, device, now)
        else:
            _serve(course, state, device - len(state.nodes), now)
        while state.forwarded[0]:
            target = state.forwarded[state.forwarded[0]]
            state.forwarded[0] -= 1
            _account(state.nodes[target], now)
            _offer(state, state.nodes[target])
            _reschedule(course, state, target)
    for node in state.nodes:
        _account(node, end)


@step
def _act(course: Course, state: State, index: int, now: float) -> None:
    node: Record = state.nodes[index]
    _account(node, now)
    if node.phase == VISITED and node.due == now:
        _end_attempt(course, state, node, index)
    elif node.phase != VISITED and node.next_leave == now:
        _drop_overdue(course, state, node)
    elif node.phase == WAITING and node.due == now:
        _call(course, state, node)
    elif node.phase == CALLING and node.due == now:
        node.poll += 1
        _catch(node, False)
    elif course.arrivals[node.arrival] == now:
        node.arrival += 1
        node.generated += 1
        _offer(state, node)
    else:
        node.restart += 1
        node.lost += node.queued
        _end_visit(state, node)
        node.queued, node.phase, node.due, node.next_leave = 0, IDLE, np.inf, np.inf
    _reschedule(course, state, index)


@step
def _account(node: Record, now: float) -> None:
    node.buffered += node.queued * (now - node.clock)
    node.calling += (node.phase == CALLING) * (now - node.clock)
    node.clock = now


@step
def _offer(state: State, node: Record) -> None:
    now = node.clock
    node.offered += 1
    node.offers_at_once = node.offers_at_once + 1 if now == node.last_offer else 0
    node.last_offer = now
    if node.queued >= node.theta:
        node.lost += 1
        return
    moves_at = _leaves_at(node, luck.MOVE, node.move_rate)
    expires_at = min(_leaves_at(node, luck.EXPIRY, node.expiry_rate), now + node.ttl if node.ttl else np.inf)
    slot: Record = state.slots[_place(node, node.queued)]
    slot.arrived, slot.leaves_at, slot.moves = now, min(moves_at, expires_at), moves_at < expires_at
    node.next_leave = min(node.next_leave, slot.leaves_at)
    node.queued += 1
    if node.phase == IDLE:
        node.phase, node.due = WAITING, now + node.w


@step
def _leaves_at(node: Record, stream: int, rate: float) -> float:
    if not rate:
        return np.inf
    return float(node.clock - np.log(luck.uniform(stream, node.clock, node.key + node.offers_at_once)) / rate)


@step
def _call(course: Course, state: State, node: Record) -> None:
    node.phase, node.due = CALLING, np.inf
    if node.server >= 0:
        _wake(state, node.server, node.clock)
        return
    # Gallop, since the next poll is usually near but a silence may be long.
    stride = 1
    while course.polls[node.poll] < node.clock:
        ahead = min(node.poll + stride, node.poll_end - 1)
        if stride == 1 or course.polls[ahead] < node.clock:
            node.poll, stride = ahead, 2 * stride
        else:
            stride = 1
    node.due = course.polls[node.poll]


@step
def _catch(node: Record, gated: bool) -> None:
    node.phase, node.due = VISITED, node.clock + node.airtime
    node.limit = node.queued if gated else node.per_poll
    node.sent = node.failures = 0


@step
def _end_attempt(course: Course, state: State, node: Record, index: int) -> None:
    node.last_ok = _gets_through(course, node)
    node.attempts += 1
    node.failures = 0 if node.last_ok else node.failures + 1
    if node.last_ok:
        _deliver(state, node, index)
    over = node.failures > node.retries or 0 < node.limit <= node.sent
    if node.next_leave <= node.clock:
        _drop_overdue(course, state, node)
    if node.queued and not over:
        node.due = node.clock + node.airtime
        return
    _end_visit(state, node)
    node.phase, node.due = IDLE, np.inf
    if node.queued:
        _call(course, state, node)


@step
def _gets_through(course: Course, node: Record) -> bool:
    while course.links[node.link, 0] <= node.clock:
        node.link += 1
    chance = course.links[node.link, 1 + node.last_ok]
    if chance == RECORDED:
        return bool(course.recordings[node.recording + node.attempts % (node.recording_end - node.recording)])
    return bool(chance >= 1 or luck.uniform(luck.ATTEMPT, float(node.key), node.attempts) < chance)


@step
def _deliver(state: State, node: Record, index: int) -> None:
    row = int(state.delays[0, 0]) + 1
    if row < len(state.delays):
        state.delays[0, 0], state.delays[row, 0] = row, index
        state.delays[row, 1] = node.clock - state.slots[_place(node, 0)]["arrived"]
    node.head = _place(node, 1) - node.base
    node.queued -= 1
    node.sent += 1
    node.delivered += 1
    if node.parent >= 0:
        _forward(state, node.parent)


@step
def _drop_overdue(course: Course, state: State, node: Record) -> None:
    kept, node.next_leave = 0, np.inf
    for position in range(node.queued):
        slot: Record = state.slots[_place(node, position)]
        if slot.leaves_at > node.clock:
            node.next_leave = min(node.next_leave, slot.leaves_at)
            state.slots[_place(node, kept)] = slot
            kept += 1
            continue
        node.failures *= position > 0
        if slot.moves:
            _route(course, state, node, luck.uniform(luck.ROUTE, slot.leaves_at, node.key))
        else:
            node.lost += 1
    node.queued = kept
    if not kept and node.phase != VISITED:
        node.phase, node.due = IDLE, np.inf


@step
def _route(course: Course, state: State, node: Record, draw: float) -> None:
    for route in range(node.route, node.route_end):
        if (draw := draw - course.route_chances[route]) < 0:
            _forward(state, course.route_targets[route])
            return


@step
def _forward(state: State, target: int) -> None:
    state.forwarded[0] += 1
    state.forwarded[state.forwarded[0]] = target


@step
def _place(node: Record, position: int) -> int:
    index = node.head + position
    return int(node.base + (index if index < node.theta else index - node.theta))


@step
def _wake(state: State, index: int, now: float) -> None:
    server: Record = state.servers[index]
    if not server.asleep:
        return
    server.asleep = False
    if server.switchover and not server.busy_only:
        steps = np.ceil((now - server.asleep_since) / server.switchover)
        server.position = (server.position + int(steps)) % server.count
        now = max(server.asleep_since + steps * server.switchover, now)
    _set_due(state, len(state.nodes) + index, now)


@step
def _end_visit(state: State, node: Record) -> None:
    if node.server >= 0 and node.phase == VISITED:
        _set_due(state, len(state.nodes) + node.server, node.clock + state.servers[node.server]["switchover"])


@step
def _serve(course: Course, state: State, index: int, now: float) -> None:
    server: Record = state.servers[index]
    stations = course.stations[server.first : server.first + server.count]
    station = _next_listed(state, stations) if server.busy_only else _next_in_turn(state, server, stations)
    due = np.inf
    if station < 0:
        server.asleep, server.asleep_since = True, now
    elif state.nodes[station]["phase"] == CALLING:
        _account(state.nodes[station], now)
        _catch(state.nodes[station], server.gated)
        _reschedule(course, state, station)
    else:
        due = now + server.switchover
    _set_due(state, len(state.nodes) + index, due)


@step
def _next_listed(state: State, stations: Indices) -> int:
    for new_round in (False, True):
        for station in stations[: len(stations) * new_round]:
            state.nodes[station]["listed"] = state.nodes[station]["phase"] == CALLING
        for station in stations:
            if state.nodes[station]["listed"]:
                state.nodes[station]["listed"] = False
                return int(station)
    return -1


@step
def _next_in_turn(state: State, server: Record, stations: Indices) -> int:
    for other in stations:
        if state.nodes[other]["phase"] == CALLING:
            station = stations[server.position]
            server.position = (server.position + 1) % server.count
            return int(station)
    return -1


@step
def _reschedule(course: Course, state: State, index: int) -> None:
    node: Record = state.nodes[index]
    own = node.due if node.phase == VISITED else min(node.due, node.next_leave)
    _set_due(state, index, min(own, course.arrivals[node.arrival], course.restarts[node.restart]))


@step
def _set_due(state: State, device: int, time: float) -> None:
    state.due[device] = time
    match = (len(state.due) + device) // 2
    while match:
        left, right = state.earliest[2 * match], state.earliest[2 * match + 1]
        state.earliest[match] = left if state.due[left] <= state.due[right] else right
        match //= 2
