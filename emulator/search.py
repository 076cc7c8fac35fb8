"""Finds the best fixed values by trying them in the emulator. It shares nothing with the controller."""

import functools
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from math import ceil
from typing import NamedTuple

import numpy as np

from emulator.network.fixed import FixedNetwork
from emulator.outcome import Outcome
from emulator.polls import PeriodicPolls
from emulator.specs import NodeSpec, ReceiverSpec, ServerSpec
from emulator.traffic import Times
from firmware_sim.node import MOST_ADDED_LOSS
from firmware_sim.wire import MAX_THETA, Values

_THETAS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 64, 256)
_BATCHES = (2, 3, 5, 8, 13, 21, 34, 55, 144, 377)
# Periodic polls put a valley before each whole period, so each of these gets tries of its own.
_VALLEYS = (1, 2, 3, 4, 6, 9, 14, 22, 35, 60, 100, 200, 500)
_LEADS = (0.15, 0.45)
_REGULAR = 0.05
_FINER_STEPS = (0.25, 0.1, 0.04)


class Choices(NamedTuple):
    """A group of nodes that share their values."""

    nodes: Sequence[NodeSpec]
    alpha: float
    rejection_cost: float
    allowed: Callable[[float, int, int], Values]
    """The nearest values within its bounds and pins."""
    strain: Callable[[Values], float] = lambda _: 0.0
    """How far values break its other limits. Less strain counts before less cost."""
    own: Values | None = None
    """If given, no values may lose more than these do."""
    margin: float = 1.0
    """That must also hold with this share of θ."""

    def nearest(self, w: float, theta: int, batch: int) -> Values:
        # A smaller θ gains only by losing messages.
        values = self.allowed(w, max(theta, self.own.theta) if self.own else theta, batch)
        return values if self.calls_by_count else values._replace(batch=0)

    @property
    def unbatched(self) -> Values:
        """As far as the pins allow."""
        return self.nearest(0.0, MAX_THETA, 0)

    @property
    def calls_by_count(self) -> bool:
        return self.nodes[0].params.batch is not None


def with_less_room(values: Values, share: float) -> Values:
    """With this share of the buffer, or of what a batch leaves of it."""
    taken = max(min(values.batch, values.theta) - 1, 0)
    return values._replace(theta=taken + ceil(share * (values.theta - taken)))


def best_values(network: FixedNetwork, groups: Sequence[Choices]) -> list[Values]:
    """First the best that all groups have in common, then each group's own, for their total cost."""

    @functools.cache
    def run(values: tuple[Values, ...]) -> tuple[float, list[float]]:
        """The total cost, and the share of its messages that each group lost."""
        pairs = [pair for group, pair in zip(groups, values, strict=True) for _ in group.nodes]
        outcomes = iter(network.outcomes(pairs))
        sums = [Outcome._make(map(sum, zip(*islice(outcomes, len(g.nodes)), strict=True))) for g in groups]
        total = sum(each.total(g.alpha, g.rejection_cost) for each, g in zip(sums, groups, strict=True))
        return total, [each.lost / max(each.offered, 1) for each in sums]

    def added_loss(values: tuple[Values, ...], margin: float) -> float:
        own = tuple(group.own or pair for group, pair in zip(groups, values, strict=True))
        ours, theirs = (run(tuple(with_less_room(each, margin) for each in v))[1] for v in (values, own))
        return sum(
            max(a - b - MOST_ADDED_LOSS, 0) for a, b, g in zip(ours, theirs, groups, strict=True) if g.own
        )

    def cost(values: tuple[Values, ...]) -> tuple[float, float]:
        margins = {share for group in groups if group.own for share in (1.0, group.margin)}
        return sum(added_loss(values, margin) for margin in margins), run(values)[0]

    def improved(values: tuple[Values, ...], moving: Sequence[int]) -> tuple[Values, ...]:
        def with_pair(pair: Values) -> tuple[Values, ...]:
            return tuple(groups[i].nearest(*pair) if i in moving else old for i, old in enumerate(values))

        group = groups[moving[0]]
        return with_pair(
            _descend(
                lambda pair: cost(with_pair(pair)), values[moving[0]], group, network.gaps[group.nodes[0].id]
            )
        )

    everyone = range(len(groups))
    values = improved(tuple(group.unbatched for group in groups), everyone)
    for index in everyone if len(groups) > 1 else ():
        values = improved(values, [index])
    return list(values)


def _descend(
    cost: Callable[[Values], tuple[float, float]], start: Values, group: Choices, gaps: Times
) -> Values:
    def lowest(values: Values, others: Iterable[Values]) -> Values:
        return min(
            [values, *(group.nearest(float(f"{w:.4g}"), theta, batch) for w, theta, batch in others)],
            key=lambda values: (cost(values)[0], group.strain(values), cost(values)[1]),
        )

    waits, scale = _waits(group)
    if timer := _timer_valleys(gaps, waits[-1]):
        interval = _interval(group)
        waits, scale = waits + timer, lambda _: 4 * interval
    per_poll = group.nodes[0].rules.per_poll or 1
    values, before = start, None
    while values != before:
        before = values
        values = lowest(values, [values._replace(w=w) for w in waits])
        values = lowest(values, [values._replace(theta=theta) for theta in (*_THETAS, per_poll)])
        if group.calls_by_count:
            # A batch pays only beside a longer timer.
            counts = [count for count in (*_BATCHES, per_poll) if count <= values.theta]
            longer = {values.w, 3 * values.w, waits[-1]}
            values = lowest(values, [Values(w, values.theta, count) for w in longer for count in counts])
    for share in _FINER_STEPS:
        before = None
        while values != before:
            w, theta, batch = before = values
            step, stride, count = share * scale(w), max(round(share * theta), 1), ceil(share * batch)
            near = [Values(w + way * step, theta, batch) for way in (-1, 1)]
            near += [Values(w, theta + way * stride, batch) for way in (-1, 1)]
            near += [Values(w, theta, batch + way * count) for way in (-1, 1)]
            values = lowest(values, near)
    return values


def _waits(group: Choices) -> tuple[list[float], Callable[[float], float]]:
    """The values of W to try, and the width of the valley at a W."""
    node = group.nodes[0]
    receiver, interval, radio = node.receiver, _interval(group), node.radio
    # No wait is worth more than the visit that it saves.
    visit = radio.calling * interval + radio.visit + radio.tail
    longest = interval + group.alpha * visit
    if isinstance(receiver, ReceiverSpec) and isinstance(receiver.polling, PeriodicPolls):
        waits = [(valley - lead) * interval for valley in _VALLEYS for lead in _LEADS]
        waits += (interval * (np.geomspace(_VALLEYS[-1], 1e7, 20).round() - _LEADS[1])).tolist()
        return [0.0, *(w for w in waits if w <= longest)], lambda _: interval
    count = int(np.log(8 * longest / interval) / np.log(1.7)) + 1
    return [0.0, *np.geomspace(interval / 8, longest, count).tolist()], lambda w: max(w, interval / 4)


def _interval(group: Choices) -> float:
    node = group.nodes[0]
    if isinstance(node.receiver, ServerSpec):
        return float((node.rules.airtime + node.receiver.switchover) * len(group.nodes) ** 0.5)
    return node.receiver.interval


def _timer_valleys(gaps: Times, longest: float) -> list[float]:
    """A sensor on a timer does best with a W that ends just after one of its messages."""
    period = float(np.median(gaps)) if len(gaps) else 0.0
    offsets = np.abs(gaps - period)
    if not 0 < period < longest or np.median(offsets) > _REGULAR * period:
        return []
    counts = np.unique(np.geomspace(1, longest / period, 24).round())
    return [float(w) for w in counts * period * 1.0006 + 3 * np.median(offsets)]
