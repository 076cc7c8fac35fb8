"""A receiver that polls on a schedule of its own."""

import functools
import itertools
from collections.abc import Callable, Iterator
from math import inf, nextafter

import numpy as np

from emulator.polls import PollTimes
from emulator.specs import ReceiverSpec
from emulator.timeline import Timeline
from firmware_sim.wire import COUNTER_WRAP, PollReport

Listener = Callable[[int | None], None]


class Receiver:
    """Polls that nobody would notice are skipped, unless it must count them for its reports."""

    def __init__(
        self,
        spec: ReceiverSpec,
        timeline: Timeline,
        seed: np.random.SeedSequence,
        send: Callable[[str, PollReport], None],
    ) -> None:
        self._spec = spec
        self._timeline = timeline
        self._send = send
        self._times = PollTimes(spec.polling, np.random.default_rng(seed))
        self._listeners: dict[Listener, bool] = {}
        self._count = 0
        self._last_poll = -inf
        self._scheduled = False
        if spec.polls_per_report:
            # A course of its own, because a report may run ahead of the polls.
            self._schedule_report(self._reports(PollTimes(spec.polling, np.random.default_rng(seed))))
            self._schedule_poll()

    def listen(self, listener: Listener, always: bool) -> None:
        """Tell `listener` of the next poll, or of all, with its number if this receiver reports polls."""
        self._listeners[listener] = always
        self._schedule_poll()

    def _schedule_poll(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            earliest = max(self._timeline.now, nextafter(self._last_poll, inf))
            self._timeline.at(self._times.first_from(earliest), self._poll)

    def _poll(self) -> None:
        number = self._count % COUNTER_WRAP if self._spec.polls_per_report else None
        self._count += 1
        self._last_poll = self._timeline.now
        self._scheduled = False
        listeners = self._listeners
        self._listeners = {listener: True for listener, always in listeners.items() if always}
        for listener in listeners:
            listener(number)
        if self._listeners or self._spec.polls_per_report:
            self._schedule_poll()

    def _reports(self, times: PollTimes) -> Iterator[tuple[float, PollReport]]:
        latest = 0.0
        for first in itertools.count(0, self._spec.polls_per_report):
            stamps = []
            for _ in range(self._spec.polls_per_report):
                latest = times.first_from(nextafter(latest, inf))
                stamps.append(self._spec.clock.read(latest))
            yield latest + self._spec.report_lag, PollReport(1, first % COUNTER_WRAP, stamps)

    def _schedule_report(self, reports: Iterator[tuple[float, PollReport]]) -> None:
        due, report = next(reports)
        self._timeline.at(max(due, self._timeline.now), functools.partial(self._report, report, reports))

    def _report(self, report: PollReport, reports: Iterator[tuple[float, PollReport]]) -> None:
        self._send(self._spec.id, report)
        self._schedule_report(reports)
