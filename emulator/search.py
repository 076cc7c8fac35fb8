"""Finds the best fixed values by trying them in the emulator. It shares nothing with the controller."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from emulator.network.fixed import FixedNetwork, Values
from emulator.polls import PeriodicPolls
from emulator.specs import NodeSpec, ReceiverSpec

_THETAS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 64, 256)
# Periodic polls put a valley before each whole period, so each of these gets tries of its own.
_VALLEYS = (1, 2, 3, 4, 6, 9, 14, 22, 35, 60, 100, 200, 500)
_LEADS = (0.15, 0.45)
_FINER_STEPS = (0.25, 0.1, 0.04)


class Choices(NamedTuple):
    """A group of nodes that share their values."""

    nodes: Sequence[NodeSpec]
    alpha: float
    rejection_cost: float
    allowed: Callable[[float, int], Values]
    """The nearest values within its bounds and pins."""
    strain: Callable[[Values], float] = lambda _: 0.0
    """How far values break its other limits. Less strain counts before less cost."""


def best_values(network: FixedNetwork, groups: Sequence[Choices]) -> list[Values]:
    """First the best that all groups have in common, then each group's own, for their total cost."""

    @functools.cache
    def cost(values: tuple[Values, ...]) -> float:
        outcomes = iter(
            network.outcomes([pair for group, pair in zip(groups, values, strict=True) for _ in group.nodes])
        )
        return sum(
            next(outcomes).total(group.alpha, group.rejection_cost) for group in groups for _ in group.nodes
        )

    def improved(values: tuple[Values, ...], moving: Sequence[int]) -> tuple[Values, ...]:
        def with_pair(pair: Values) -> tuple[Values, ...]:
            return tuple(groups[i].allowed(*pair) if i in moving else old for i, old in enumerate(values))

        return with_pair(_descend(lambda pair: cost(with_pair(pair)), values[moving[0]], groups[moving[0]]))

    everyone = range(len(groups))
    values = improved(tuple(group.allowed(0.0, 2**16) for group in groups), everyone)
    for index in everyone if len(groups) > 1 else ():
        values = improved(values, [index])
    return list(values)


def _descend(cost: Callable[[Values], float], start: Values, group: Choices) -> Values:
    def lowest(pair: Values, others: Iterable[Values]) -> Values:
        return min(
            [pair, *(group.allowed(float(f"{w:.4g}"), theta) for w, theta in others)],
            key=lambda pair: (group.strain(pair), cost(pair)),
        )

    waits, scale = _waits(group)
    pair, before = start, None
    while pair != before:
        before = pair
        pair = lowest(pair, [(w, pair[1]) for w in waits])
        pair = lowest(pair, [(pair[0], theta) for theta in (*_THETAS, group.nodes[0].rules.per_poll or 1)])
    for share in _FINER_STEPS:
        before = None
        while pair != before:
            w, theta = before = pair
            step, stride = share * scale(w), max(round(share * theta), 1)
            pair = lowest(
                pair, [(w - step, theta), (w + step, theta), (w, theta - stride), (w, theta + stride)]
            )
    return pair


def _waits(group: Choices) -> tuple[list[float], Callable[[float], float]]:
    """The values of W to try, and the width of the valley at a W."""
    node = group.nodes[0]
    receiver = node.receiver
    if isinstance(receiver, ReceiverSpec):
        interval = receiver.interval
    else:
        interval = (node.rules.airtime + receiver.switchover) * len(group.nodes) ** 0.5
    # No wait is worth more than the call that it saves.
    longest = (1 + group.alpha) * interval
    if isinstance(receiver, ReceiverSpec) and isinstance(receiver.polling, PeriodicPolls):
        waits = [(valley - lead) * interval for valley in _VALLEYS for lead in _LEADS]
        return [0.0, *(w for w in waits if w <= longest)], lambda _: interval
    count = int(np.log(8 * longest / interval) / np.log(1.7)) + 1
    return [0.0, *np.geomspace(interval / 8, longest, count).tolist()], lambda w: max(w, interval / 4)
