"""The emulator with fixed parameters, beside the same node in SimPy."""

import random
from collections.abc import Generator
from math import isclose

import simpy

from benchmarks.speed.figure import Figure, cpu_seconds
from emulator.fixed import FixedNode
from emulator.links import BurstyLink
from emulator.polls import PoissonPolls
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import Poisson
from firmware_sim.node import Rules

_W, _THETA, _ALPHA, _REJECTION_COST = 2.5, 12, 20.0, 100.0
_LINK, _RULES = BurstyLink(0.8, 0.6), Rules(per_poll=6, retries=2)
_NODE = NodeSpec("node", Poisson(1.0), ReceiverSpec("gw", PoissonPolls(1.0)), _LINK, _RULES)
_MESSAGES = 300_000

_Process = Generator[simpy.Event, None, None]


def measure() -> list[Figure]:
    assert isclose(_our_cost(), _SimpyNode().cost(), rel_tol=0.02)
    drawn = FixedNode(_NODE, _MESSAGES, seed=1)
    *ours, theirs = cpu_seconds(_our_cost, lambda: drawn.outcome(_W, _THETA), lambda: _SimpyNode().cost())
    first, again, simpy_rate = (f"{_MESSAGES / seconds / 1e6:.2g}" for seconds in (*ours, theirs))
    return [
        Figure(
            "Emulator with fixed values: faster than SimPy",
            theirs / ours[0],
            "×",
            f"{first} and {simpy_rate} million messages a second",
            at_least=50,
        ),
        Figure("The same, for further values on the same events", theirs / ours[1], "×", f"{again} million"),
    ]


def _our_cost() -> float:
    """With the drawing of its arrivals, polls and link, which SimPy must do too."""
    return FixedNode(_NODE, _MESSAGES, seed=1).outcome(_W, _THETA).cost(_ALPHA, _REJECTION_COST)


class _SimpyNode:
    def __init__(self) -> None:
        self._world, self._random = simpy.Environment(), random.Random(1)
        self._buffer: list[float] = []
        self._calling_since: float | None = None
        self._last_ok = True
        self._total = 0.0

    def cost(self) -> float:
        self._world.process(self._polls())
        self._world.run(until=self._world.process(self._arrivals()))
        return self._total / _MESSAGES

    def _arrivals(self) -> _Process:
        for _ in range(_MESSAGES):
            yield self._world.timeout(self._random.expovariate(1.0))
            if len(self._buffer) >= _THETA:
                self._total += _REJECTION_COST
                continue
            if not self._buffer:
                self._world.process(self._timer())
            self._buffer.append(self._world.now)

    def _timer(self) -> _Process:
        yield self._world.timeout(_W)
        self._calling_since = self._world.now

    def _polls(self) -> _Process:
        while True:
            yield self._world.timeout(self._random.expovariate(1.0))
            if self._calling_since is not None:
                self._total += _ALPHA * (self._world.now - self._calling_since)
                self._visit()
                self._calling_since = self._world.now if self._buffer else None

    def _visit(self) -> None:
        sent = failures = 0
        while self._buffer and sent < _RULES.per_poll and failures <= _RULES.retries:
            chance = _LINK.after_success if self._last_ok else _LINK.after_failure
            self._last_ok = self._random.random() < chance
            failures = 0 if self._last_ok else failures + 1
            if self._last_ok:
                self._total += self._world.now - self._buffer.pop(0)
                sent += 1
