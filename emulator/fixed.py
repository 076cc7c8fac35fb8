"""One node with fixed parameters: far quicker than a network of one. A test holds it equal to the node."""

import numpy as np
from numpy.typing import NDArray

from emulator.outcome import Outcome
from emulator.polls import PollTimes
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import Times, first_arrivals
from firmware_sim.jit import kernel
from firmware_sim.node import Rules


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
    totals = _run(arrivals, polls, link, rules.per_poll, rules.retries, float(rules.airtime), float(w), theta)
    return Outcome(len(arrivals), *totals, len(arrivals))


@kernel
def _run(
    arrivals: Times,
    polls: Times,
    link: NDArray[np.bool_],
    per_poll: int,
    retries: int,
    airtime: float,
    w: float,
    theta: int,
) -> tuple[float, float, int]:
    buffered = calling = now = call_at = 0.0
    queued = lost = next_arrival = next_poll = attempt = sent = failures = 0
    in_visit = False
    while queued or next_arrival < len(arrivals):
        if not queued:
            now = arrivals[next_arrival]
            call_at = now + w
            queued = 1
            next_arrival += 1
        if in_visit:
            until = now + airtime
        else:
            while next_poll < len(polls) and polls[next_poll] < call_at:
                next_poll += 1
            if next_poll == len(polls):
                break
            until = polls[next_poll]
            next_poll += 1
            calling += until - call_at
        buffered += queued * (until - now)
        while next_arrival < len(arrivals) and arrivals[next_arrival] < until:
            if queued < theta:
                queued += 1
                buffered += until - arrivals[next_arrival]
            else:
                lost += 1
            next_arrival += 1
        now = call_at = until
        if not in_visit:
            in_visit, sent, failures = True, 0, 0
            continue
        if link[attempt]:
            queued, sent, failures = queued - 1, sent + 1, 0
        else:
            failures += 1
        attempt = attempt + 1 if attempt + 1 < len(link) else 0
        in_visit = queued > 0 and failures <= retries and not 0 < per_poll <= sent
    return buffered, calling, lost
