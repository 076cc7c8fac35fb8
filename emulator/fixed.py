"""One node with fixed parameters, on the compiled steps: far quicker than a network of one."""

import numpy as np
from numpy.typing import NDArray

from emulator.outcome import Outcome
from emulator.polls import PollTimes
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import Times, first_arrivals
from firmware_sim.compiled import node_steps as steps
from firmware_sim.compiled.arrays import Record, Records
from firmware_sim.compiled.jit import hot_kernel, local_copy, step
from firmware_sim.node import Rules

_NODE = np.dtype(steps.FIELDS, align=True)


class FixedNode:
    """One long course of a node's arrivals, polls and link, on which any parameters can be tried."""

    def __init__(self, spec: NodeSpec, messages: int, seed: int) -> None:
        if (
            spec.rules.ttl
            or spec.move_rate
            or spec.expiry_rate
            or not isinstance(spec.receiver, ReceiverSpec)
        ):
            raise ValueError("a lone node has no expiry, moves or server: use a FixedNetwork")
        traffic_rng, poll_rng, link_rng = np.random.default_rng(seed).spawn(3)
        self._rules = spec.rules
        self._arrivals = first_arrivals(spec.traffic, traffic_rng, messages)
        self._polls = PollTimes(spec.receiver.polling, poll_rng).until(self._arrivals[-1])
        attempts = int(1.1 * len(self._arrivals) / spec.link.prr) + 1000
        self._link = spec.link.outcomes(link_rng.random(), attempts)

    def outcome(self, w: float, theta: int) -> Outcome:
        return run_fixed(self._arrivals, self._polls, self._link, self._rules, w, theta)


def run_fixed(
    arrivals: Times, polls: Times, link: NDArray[np.bool_], rules: Rules, w: float, theta: int
) -> Outcome:
    """Run until the messages or the polls run out. The link's outcomes repeat if they run out."""
    nodes = steps.new_nodes(1, _NODE)
    nodes["w"], nodes["theta"], nodes["retries"], nodes["airtime"] = w, theta, rules.retries, rules.airtime
    totals = _run(nodes, steps.new_slots(0), arrivals, polls, link, rules.per_poll)
    return Outcome(len(arrivals), *totals, len(arrivals))


@hot_kernel
def _run(
    nodes: Records, slots: Times, arrivals: Times, polls: Times, link: NDArray[np.bool_], per_poll: int
) -> tuple[float, float, int]:
    node: Record = local_copy(nodes[0])
    node.capacity = arrival = poll = attempt = 0
    while node.queued or arrival < len(arrivals):
        if not node.queued:
            node.clock, arrival = arrivals[arrival], arrival + 1
            steps.offer(node, slots, node.clock, np.inf, False)
        while poll < len(polls) and polls[poll] < node.call_at:
            poll += 1
        if poll == len(polls):
            break
        arrival, poll = _go_to(node, slots, polls[poll], arrivals, arrival), poll + 1
        steps.catch(node, per_poll)
        while steps.in_visit(node):
            if node.airtime:
                arrival = _go_to(node, slots, node.attempt_end, arrivals, arrival)
            steps.end_attempt(node, slots, link[attempt])
            attempt = attempt + 1 if attempt + 1 < len(link) else 0
    return node.buffered, node.calling, int(node.lost)


@step
def _go_to(node: Record, slots: Times, due: float, arrivals: Times, arrival: int) -> int:
    """Gives the first arrival that is still to come."""
    steps.pass_time(node, due)
    while arrival < len(arrivals) and arrivals[arrival] < due:
        steps.offer(node, slots, arrivals[arrival], np.inf, False)
        arrival += 1
    return arrival
