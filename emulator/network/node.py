"""The node's rules."""

import numpy as np

from emulator.network.agenda import end_visit, reschedule, wake_server
from emulator.network.layout import CALLING, IDLE, RECORDED, VISITED, WAITING, Draws, State
from firmware_sim import luck
from firmware_sim.arrays import Record
from firmware_sim.jit import step


@step
def act(draws: Draws, state: State, index: int, now: float) -> None:
    node: Record = state.nodes[index]
    account(node, now)
    if node.phase == VISITED and node.due == now:
        _end_attempt(draws, state, node, index)
    elif node.phase != VISITED and node.next_leave == now:
        _drop_overdue(draws, state, node)
    elif node.phase == WAITING and node.due == now:
        _call(draws, state, node)
    elif node.phase == CALLING and node.due == now:
        node.poll += 1
        catch(node, False)
    elif draws.arrivals[node.arrival] == now:
        node.arrival += 1
        node.generated += 1
        offer(state, node)
    else:
        node.restart += 1
        node.lost += node.queued
        end_visit(state, node)
        node.queued, node.phase, node.due, node.next_leave = 0, IDLE, np.inf, np.inf
    reschedule(draws, state, index)


@step
def account(node: Record, now: float) -> None:
    node.buffered += node.queued * (now - node.clock)
    node.calling += (node.phase == CALLING) * (now - node.clock)
    node.clock = now


@step
def offer(state: State, node: Record) -> None:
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
def _call(draws: Draws, state: State, node: Record) -> None:
    node.phase, node.due = CALLING, np.inf
    if node.server >= 0:
        wake_server(state, node.server, node.clock)
        return
    # Gallop, since the next poll is usually near but a silence may be long.
    stride = 1
    while draws.polls[node.poll] < node.clock:
        ahead = min(node.poll + stride, node.poll_end - 1)
        if stride == 1 or draws.polls[ahead] < node.clock:
            node.poll, stride = ahead, 2 * stride
        else:
            stride = 1
    node.due = draws.polls[node.poll]


@step
def catch(node: Record, gated: bool) -> None:
    node.phase, node.due = VISITED, node.clock + node.airtime
    node.limit = node.queued if gated else node.per_poll
    node.sent = node.failures = 0


@step
def _end_attempt(draws: Draws, state: State, node: Record, index: int) -> None:
    node.last_ok = _gets_through(draws, node)
    node.attempts += 1
    node.failures = 0 if node.last_ok else node.failures + 1
    if node.last_ok:
        _deliver(state, node, index)
    over = node.failures > node.retries or 0 < node.limit <= node.sent
    if node.next_leave <= node.clock:
        _drop_overdue(draws, state, node)
    if node.queued and not over:
        node.due = node.clock + node.airtime
        return
    end_visit(state, node)
    node.phase, node.due = IDLE, np.inf
    if node.queued:
        _call(draws, state, node)


@step
def _gets_through(draws: Draws, node: Record) -> bool:
    while draws.links[node.link, 0] <= node.clock:
        node.link += 1
    chance = draws.links[node.link, 1 + node.last_ok]
    if chance == RECORDED:
        return bool(draws.recordings[node.recording + node.attempts % (node.recording_end - node.recording)])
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
def _drop_overdue(draws: Draws, state: State, node: Record) -> None:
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
            _route(draws, state, node, luck.uniform(luck.ROUTE, slot.leaves_at, node.key))
        else:
            node.lost += 1
    node.queued = kept
    if not kept and node.phase != VISITED:
        node.phase, node.due = IDLE, np.inf


@step
def _route(draws: Draws, state: State, node: Record, draw: float) -> None:
    for route in range(node.route, node.route_end):
        if (draw := draw - draws.route_chances[route]) < 0:
            _forward(state, draws.route_targets[route])
            return


@step
def _forward(state: State, target: int) -> None:
    state.forwarded[0] += 1
    state.forwarded[state.forwarded[0]] = target


@step
def _place(node: Record, position: int) -> int:
    index = node.head + position
    return int(node.base + (index if index < node.theta else index - node.theta))
