"""When messages arrive. A source yields ascending times, in blocks."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]
_BLOCK = 1024


class Traffic(Protocol):
    def blocks(self, rng: np.random.Generator) -> Iterator[Times]: ...


@dataclass(frozen=True)
class Poisson:
    rate: float

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        now = 0.0
        while self.rate > 0:
            block = now + rng.exponential(1 / self.rate, _BLOCK).cumsum()
            now = block[-1]
            yield block


@dataclass(frozen=True)
class Mmpp:
    """Poisson at `rates[i]` in state i of a Markov chain that goes from i to j at `switching[i][j]`."""

    rates: Sequence[float]
    switching: Sequence[Sequence[float]]

    @classmethod
    def bursts(cls, on_rate: float, on_seconds: float, off_seconds: float, off_rate: float = 0.0) -> "Mmpp":
        return cls((off_rate, on_rate), ((0.0, 1 / off_seconds), (1 / on_seconds, 0.0)))

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        switching = np.array(self.switching, dtype=float)
        np.fill_diagonal(switching, 0.0)
        leaving = switching.sum(axis=1)
        state = int(rng.choice(len(leaving), p=stationary_shares(switching)))
        onward, now = np.cumsum(switching, axis=1), 0.0
        while any(self.rates) and (leaving[state] or self.rates[state]):
            stay = rng.exponential(1 / leaving[state]) if leaving[state] else np.inf
            # A long stay is taken in pieces. Having no memory, it can be drawn anew for each.
            piece = min(stay, 4 * _BLOCK / self.rates[state]) if self.rates[state] else stay
            yield now + piece * np.sort(rng.random(rng.poisson(self.rates[state] * piece)))
            now += piece
            if piece == stay:
                state = int(onward[state].searchsorted(rng.random() * onward[state, -1], side="right"))


def stationary_shares(switching: Times) -> Times:
    balance = np.vstack([(switching - np.diag(switching.sum(axis=1))).T, np.ones(len(switching))])
    shares = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0].clip(0)
    return np.asarray(shares / shares.sum())


@dataclass(frozen=True)
class OnOff:
    """Evenly spaced at `rate` while on. Both spells are exponential, and the spacing carries over a pause."""

    rate: float
    on_seconds: float
    off_seconds: float

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        is_on = rng.random() * (self.on_seconds + self.off_seconds) < self.on_seconds
        now, until_next = 0.0 if is_on else rng.exponential(self.off_seconds), rng.random() / self.rate
        while True:
            on, off = rng.exponential(self.on_seconds), rng.exponential(self.off_seconds)
            count = max(int(np.ceil((on - until_next) * self.rate)), 0)
            for first in range(0, count, _BLOCK):
                yield now + until_next + np.arange(first, min(first + _BLOCK, count)) / self.rate
            now, until_next = now + on + off, until_next + count / self.rate - on


@dataclass(frozen=True)
class Periodic:
    period: float
    jitter: float = 0.0
    """The standard deviation, in seconds, of each message about its place."""

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        phase = 0.5 + rng.random()
        for first in itertools.count(0, _BLOCK):
            offsets = rng.normal(0.0, self.jitter / self.period, _BLOCK).clip(-0.5, 0.5)
            yield (first + phase + np.arange(_BLOCK) + offsets) * self.period


@dataclass(frozen=True)
class Sum:
    sources: Sequence[Traffic]

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        merged = heapq.merge(*map(each_arrival, self.sources, rng.spawn(len(self.sources))))
        while len(block := np.fromiter(itertools.islice(merged, _BLOCK), float)):
            yield block


@dataclass(frozen=True, eq=False)
class Listed:
    """Given times. Each is spread over `resolution`, or whole-second stamps would lock to the polls."""

    times: Sequence[float] | Times
    resolution: float = 0.0

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        yield np.sort(np.asarray(self.times, dtype=float) + self.resolution * rng.random(len(self.times)))


@dataclass(frozen=True)
class Changing:
    """`before` until the time `at`, then `after`."""

    before: Traffic
    at: float
    after: Traffic

    def blocks(self, rng: np.random.Generator) -> Iterator[Times]:
        for block in self.before.blocks(rng):
            yield block[block < self.at]
            if len(block) and block[-1] >= self.at:
                break
        for block in self.after.blocks(rng):
            yield block + self.at


def each_arrival(traffic: Traffic, rng: np.random.Generator) -> Iterator[float]:
    for block in traffic.blocks(rng):
        yield from block.tolist()


def first_arrivals(traffic: Traffic, rng: np.random.Generator, count: int) -> Times:
    """The first `count` times, or all of them if there are fewer."""
    blocks, total = [np.empty(0)], 0
    for block in traffic.blocks(rng):
        blocks.append(block)
        total += len(block)
        if total >= count:
            break
    return np.concatenate(blocks)[:count]


def arrivals_until(traffic: Traffic, rng: np.random.Generator, end: float) -> Times:
    blocks = [np.empty(0)]
    for block in traffic.blocks(rng):
        blocks.append(block[block <= end])
        if len(blocks[-1]) < len(block):
            break
    return np.concatenate(blocks)
