"""The long-run cost of fixed parameters, by brute force in the emulator. No controller code is used."""

import functools
import itertools

import numpy as np

from benchmarks.cases import Case
from emulator.fixed import FixedNode
from emulator.traffic import Periodic, Sum

_SEED = 2**31


class Truth:
    """All values are tried on one long course of events, so that their differences have little noise."""

    def __init__(self, case: Case, messages: int) -> None:
        self._case = case
        self._node = FixedNode(case.steady_node, messages, _SEED)
        self._rough_node = FixedNode(case.steady_node, messages // 10, _SEED)
        self._costs: dict[tuple[float, int], float] = {}

    def cost(self, w: float, theta: int) -> float:
        if (w, theta) not in self._costs:
            self._costs[w, theta] = self._cost_on(self._node, w, theta)
        return self._costs[w, theta]

    @functools.cached_property
    def best(self) -> tuple[float, int]:
        """A wide search on a tenth of the events, then a descent from its best few on all of them."""
        settings, interval = self._case.settings, self._case.interval
        waits = interval * np.concatenate([np.arange(0, 8, 0.05), np.geomspace(8, 4000, 80)])
        waits = np.concatenate([waits, np.geomspace(4000 * interval, 1e7, 150), self._at_arrivals(interval)])
        thetas = (
            [1, 2, 3, 4, 5, 6, 8, 11, 16, 22, 32, settings.theta_max]
            if self._case.node.rules.per_poll
            else [settings.theta_max]
        )
        pairs = itertools.product(waits[waits <= settings.w_max].tolist(), thetas)
        starts = sorted(pairs, key=lambda pair: self._cost_on(self._rough_node, *pair))[:6]
        return min((self._descend(pair, interval) for pair in starts), key=lambda pair: self.cost(*pair))

    def _at_arrivals(self, interval: float) -> list[float]:
        """For a sensor on a timer."""
        traffic = self._case.steady_node.traffic
        sources = traffic.sources if isinstance(traffic, Sum) else [traffic]
        timers = [source for source in sources if isinstance(source, Periodic)]
        return [
            k * timer.period + 4 * timer.jitter + interval / 100 for timer in timers for k in range(1, 65)
        ]

    def _descend(self, pair: tuple[float, int], interval: float) -> tuple[float, int]:
        for step in (
            *[pair[0] / 50] * (pair[0] > 100 * interval),
            0.25 * interval,
            0.05 * interval,
            0.0125 * interval,
        ):
            while True:
                w, theta = pair
                near = [pair, (w - step, theta), (w + step, theta), (w, theta - 1), (w, theta + 1)]
                allowed = [self._case.settings.allowed(round(w, 9), theta) for w, theta in near]
                lowest = min(allowed, key=lambda pair: self.cost(*pair))
                if lowest == pair:
                    break
                pair = lowest
        return pair

    def _cost_on(self, node: FixedNode, w: float, theta: int) -> float:
        return node.outcome(w, theta).cost(self._case.settings.alpha, self._case.settings.rejection_cost)
