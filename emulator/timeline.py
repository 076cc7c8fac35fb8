"""Virtual time."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass


class Timeline:
    def __init__(self) -> None:
        self.now = 0.0
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._due, (time, next(self._order), action))

    def run_until(self, end: float, max_actions: int | None = None) -> None:
        """Run to `end`, or stop short of it after `max_actions`."""
        due = self._due
        for _ in itertools.repeat(None) if max_actions is None else itertools.repeat(None, max_actions):
            if not due or due[0][0] > end:
                self.now = end
                return
            self.now, _order, action = heapq.heappop(due)
            action()


@dataclass(frozen=True)
class Clock:
    """A device's own clock."""

    origin: float = 0.0
    drift_ppm: float = 0.0
    unit: float = 1.0
    """What it reads for a second: 1,000 if it wrongly reports milliseconds."""

    def read(self, true_time: float) -> float:
        # Microseconds, as real firmware would give, and a third fewer bytes on the wire.
        return round(self.unit * (self.origin + true_time * (1 + 1e-6 * self.drift_ppm)), 6)
