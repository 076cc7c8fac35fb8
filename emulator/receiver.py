"""A receiver that polls on a schedule of its own."""

import functools
import itertools
from collections.abc import Callable, Iterator
from math import inf, nextafter
from typing import Protocol

from emulator.polls import PollTimes
from emulator.seeds import DeviceSeed
from emulator.specs import ReceiverSpec
from emulator.timeline import Timeline
from firmware_sim.wire import COUNTER_WRAP, PollReport


class Station(Protocol):
    """A node, as its receiver sees it."""

    @property
    def calling_since(self) -> float | None: ...

    @property
    def is_calling(self) -> bool: ...

    def poll(self, number: int | None, gated: bool = False) -> None: ...


class Receiver:
    """Polls that nobody would notice are skipped, unless it must count them for its reports."""

    def __init__(
        self,
        spec: ReceiverSpec,
        timeline: Timeline,
        device_seed: DeviceSeed,
        send: Callable[[str, PollReport], None],
    ) -> None:
        self.reporting_id = spec.id if spec.polls_per_report else None
        self._spec = spec
        self._timeline = timeline
        self._send = send
        self._times = PollTimes(spec.polling, device_seed.rng("polls"), spec.starts_at)
        self._listeners: dict[Station, bool] = {}
        self._count = 0
        self._last_poll = -inf
        self._scheduled = False
        if spec.polls_per_report:
            # A course of its own, because a report may run ahead of the polls.
            self._schedule_report(
                self._reports(PollTimes(spec.polling, device_seed.rng("polls"), spec.starts_at))
            )
            self._schedule_poll()

    def join(self, station: Station, overhears: bool) -> None:
        if overhears:
            self._listeners[station] = True
            self._schedule_poll()

    def hear_call(self, station: Station) -> None:
        self._listeners.setdefault(station, False)
        self._schedule_poll()

    def end_visit(self) -> None:
        """Visits do not hold up its polls."""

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
            listener.poll(number)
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
