"""When a receiver polls.

Time is cut into blocks, each drawn from its own seed. So a long silence is skipped at no cost, and
the polls are the same whatever the nodes do.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emulator.traffic import Times
from firmware_sim.compiled.arrays import Indices
from firmware_sim.compiled.jit import hot_kernel

_POLLS_PER_BLOCK = 4096


class Polling(Protocol):
    @property
    def interval(self) -> float:
        """Mean seconds between polls."""

    def block(self, rng: np.random.Generator, count: int) -> Times:
        """Ascending times from 0 to `count`, in units of the interval."""


@dataclass(frozen=True)
class PoissonPolls:
    interval: float

    def block(self, rng: np.random.Generator, count: int) -> Times:
        return count * _sorted_uniform(rng, rng.poisson(count))


@dataclass(frozen=True)
class ErlangPolls:
    """Each `stages`-th event of a Poisson process: between memoryless and periodic."""

    interval: float
    stages: int

    def block(self, rng: np.random.Generator, count: int) -> Times:
        events = count * _sorted_uniform(rng, rng.poisson(count * self.stages))
        return events[rng.integers(self.stages) :: self.stages]


@dataclass(frozen=True)
class PeriodicPolls:
    interval: float
    jitter: float = 0.0
    """The standard deviation, in seconds, of each poll about its place on the grid."""

    def block(self, rng: np.random.Generator, count: int) -> Times:
        offsets = rng.normal(0.0, self.jitter / self.interval, count).clip(-0.499, 0.499)
        return np.asarray(np.arange(count) + 0.5 + offsets)


class PollTimes:
    """One seeded course of a receiver's polls."""

    def __init__(self, polling: Polling, rng: np.random.Generator, start: float = 0.0) -> None:
        self._polling = polling
        self._start = start
        self._seed = int(rng.integers(2**63))
        self._span = polling.interval * _POLLS_PER_BLOCK
        self._index = -1
        self._times: list[float] = []

    def first_from(self, time: float) -> float:
        index = max(int((time - self._start) // self._span), 0)
        while True:
            if index != self._index:
                self._index, self._times = index, self._block(index).tolist()
            position = bisect_left(self._times, time)
            if position < len(self._times):
                return self._times[position]
            index += 1

    def until(self, time: float) -> Times:
        """All polls to `time`, and some beyond."""
        return np.concatenate([self._block(index) for index in range(int(time // self._span) + 2)])

    def following(self, times: Times, reach: float, end: float) -> Times:
        """At least the polls within `reach` seconds after any of `times`, up to `end`."""
        last, ahead = int(end // self._span), int(min(reach, end) // self._span) + 1
        firsts = np.unique((times - self._start).clip(0) // self._span).astype(int).tolist()
        blocks, done = [np.empty(0)], 0
        for first in firsts:
            stop = min(first + ahead, last) + 1
            blocks += map(self._block, range(max(first, done), stop))
            done = stop
        return np.concatenate(blocks)

    def _block(self, index: int) -> Times:
        offsets = self._polling.block(np.random.default_rng([self._seed, index]), _POLLS_PER_BLOCK)
        return self._start + (index * _POLLS_PER_BLOCK + offsets) * self._polling.interval


def _sorted_uniform(rng: np.random.Generator, count: int) -> Times:
    ascending = np.empty(count)
    _bucket_sort(rng.random(count), np.zeros(count + 1, np.int64), ascending)
    return ascending


@hot_kernel
def _bucket_sort(shares: Times, starts: Indices, ascending: Times) -> None:
    """Evenly spread values sort in linear time, several times sooner than with np.sort."""
    count = len(shares)
    for share in shares:
        starts[int(share * count) + 1] += 1
    for bucket in range(count):
        starts[bucket + 1] += starts[bucket]
    for share in shares:
        ascending[starts[int(share * count)]] = share
        starts[int(share * count)] += 1
    for place in range(1, count):
        while place and ascending[place - 1] > ascending[place]:
            ascending[place - 1], ascending[place] = ascending[place], ascending[place - 1]
            place -= 1
