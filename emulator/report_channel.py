"""The way between a node and the gateway, with its troubles."""

import functools
from collections.abc import Callable

import numpy as np

from emulator.specs import NO_LOSSES, Losses
from emulator.timeline import Timeline
from firmware_sim.wire import Report


class Channel:
    def __init__(
        self, losses: Losses, timeline: Timeline, rng: np.random.Generator, deliver: Callable[[Report], None]
    ) -> None:
        self._losses = losses
        self._timeline = timeline
        self._rng = rng
        self._deliver = deliver

    def send(self, report: Report) -> None:
        losses = self._losses
        if losses is NO_LOSSES:
            self._deliver(report)
        elif not self._happens(losses.reports_lost):
            for _ in range(1 + self._happens(losses.reports_doubled)):
                self._send_copy(report)

    def loses_push(self) -> bool:
        return self._happens(self._losses.pushes_lost)

    def _send_copy(self, report: Report) -> None:
        if self._happens(self._losses.reports_late):
            due = self._timeline.now + self._rng.random() * self._losses.late_seconds
            self._timeline.at(due, functools.partial(self._deliver, report))
        else:
            self._deliver(report)

    def _happens(self, chance: float) -> bool:
        return chance > 0 and self._rng.random() < chance
