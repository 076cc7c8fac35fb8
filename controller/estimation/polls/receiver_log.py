"""A receiver's latest polls, by number, on its own clock."""

import numpy as np

from firmware_sim.compiled.arrays import Floats
from firmware_sim.wire import COUNTER_WRAP, PollReport, WireError

_CAPACITY = 1 << 16
# Two crystals differ by far less. More than this means that the numbers are from another boot.
_CLOCK_MISMATCH = 0.01


class ReceiverLog:
    def __init__(self) -> None:
        self._boot: int | None = None
        self._newest = 0
        self._times = np.zeros(_CAPACITY)
        # A poll's number plus one, so that untouched pages mean "unknown" and take no memory.
        self._marks = np.zeros(_CAPACITY, np.int64)

    def add(self, report: PollReport) -> None:
        times = np.array(report.t[-_CAPACITY:])
        if (np.diff(times) < 0).any():
            raise WireError("disordered", "the poll times go backwards")
        if not len(times):
            return
        last = (report.first + len(report.t) - 1) % COUNTER_WRAP
        if report.boot != self._boot:
            self._boot, self._newest = report.boot, last
            self._marks = np.zeros(_CAPACITY, np.int64)
        elif not self.has_reached(last) or (self._newest - last) % COUNTER_WRAP > _CAPACITY:
            self._newest = last
        numbers = np.arange(last + 1 - len(times), last + 1) % COUNTER_WRAP
        self._times[numbers % _CAPACITY] = times
        self._marks[numbers % _CAPACITY] = numbers + 1

    def has_reached(self, number: int) -> bool:
        return (self._newest - number) % COUNTER_WRAP < COUNTER_WRAP // 2

    def between(self, first: int, start: float, last: int, end: float) -> Floats | None:
        """The polls between numbers `first` and `last`, on a clock that saw those at `start` and `end`."""
        count = (last - first) % COUNTER_WRAP
        if not 0 < count < _CAPACITY or self._marks[first % _CAPACITY] != first + 1:
            return None
        numbers = np.arange(first, first + count + 1) % COUNTER_WRAP
        if (self._marks[numbers % _CAPACITY] != numbers + 1).any():
            return None
        times = self._times[numbers % _CAPACITY]
        span = times[-1] - times[0]
        # Half a poll interval allows for the delay with which the node stamps a poll.
        if span <= 0 or abs(end - start - span) > span * (_CLOCK_MISMATCH + 0.5 / count):
            return None
        return np.sort(start + (times[1:-1] - times[0]) * ((end - start) / span)).clip(start, end)
