"""Chooses where a stretch's polls come from: the receiver, the node, a period, or chance."""

from math import inf
from typing import NamedTuple

import numpy as np

from controller.estimation import tape
from controller.estimation.arrays import Flags, Floats, Records
from controller.estimation.events import UNNUMBERED
from controller.estimation.ledger import Stretch
from controller.estimation.poll_fit import PollFit
from controller.estimation.receiver_log import ReceiverLog
from controller.estimation.schedule import Schedule
from firmware_sim.jit import kernel

RECEIVER, NODE, PERIOD, MEMORYLESS = "receiver", "node", "period", "memoryless"
# A node overhears if it reports this share of the polls due while it was not calling; a stray is not enough.
_OVERHEARD_SHARE = 0.25
# And it has stopped if it sleeps through this many intervals at once and reports none.
_SILENT_INTERVALS = 20
# Bounds the work of one stretch; later spans are filled in instead.
_MOST_RECEIVER_POLLS = 1 << 17


class _Marks(NamedTuple):
    """The spans between the polls that the node reported."""

    times: Floats
    first_numbers: Floats
    last_numbers: Floats
    watch_starts: Floats
    watch_ends: Floats
    watch_caught: Flags
    overheard: int


class PollSource:
    REMEMBERED = ("fit", "name", "_overhears")

    def __init__(self, set_period: float | None) -> None:
        self.fit = PollFit(set_period)
        self.name: str | None = None
        self._overhears = False
        self._start = self._last_poll = 0.0
        self._last_number = UNNUMBERED

    def schedule(self, stretch: Stretch, arrivals: Floats, receiver: ReceiverLog | None) -> Schedule:
        marks = _Marks(*_read_marks(stretch.entries, self._last_poll, self._last_number))
        self._notice_overhearing(marks, stretch.end - self._start)
        known, complete = _with_receiver(marks, receiver) if receiver else (marks.times, np.empty(0, bool))
        gaps = np.diff(known)
        if complete.sum() > len(gaps) / 2:
            self.name = RECEIVER
            self.fit.add_complete(gaps[complete])
        elif self._overhears:
            self.name = NODE
            self.fit.add_complete(gaps)
        else:
            waits = marks.watch_ends - marks.watch_starts
            self.fit.add_caught(np.diff(marks.times), waits[marks.watch_caught], waits.sum(), arrivals)
            self.name = PERIOD if self.fit.period else MEMORYLESS
        fill = self._fill(gaps)
        fill[: len(complete)][complete] = 0.0
        start, self._start = self._start, stretch.end
        self._last_poll, self._last_number = marks.times[-1], marks.first_numbers[-1]
        return Schedule(np.append(known, inf), fill, marks.watch_starts, marks.watch_ends, start, stretch.end)

    def _fill(self, gaps: Floats) -> Floats:
        if self._overhears:
            return np.zeros(len(gaps) + 1)
        if period := self.fit.period:
            # Spread evenly between two known polls, the grid follows drift and phase jumps.
            return np.append(gaps / np.rint(gaps / period).clip(1), period)
        return np.full(len(gaps) + 1, -self.fit.interval)

    def _notice_overhearing(self, marks: _Marks, seconds: float) -> None:
        if marks.overheard:
            asleep = seconds - (marks.watch_ends - marks.watch_starts).sum()
            due = (len(marks.times) - 1) * asleep / seconds
            self._overhears |= bool(marks.overheard >= _OVERHEARD_SHARE * due)
        elif self._overhears and len(marks.watch_starts):
            sleeps = marks.watch_starts - np.append(self._start, marks.watch_ends[:-1])
            self._overhears = bool(sleeps.max() < _SILENT_INTERVALS * self.fit.interval)


def last_poll_number(stretch: Stretch) -> int | None:
    numbers = stretch.entries["value"][stretch.entries["kind"] == tape.CAUGHT]
    return int(numbers[-1]) if len(numbers) and numbers[-1] != UNNUMBERED else None


def _with_receiver(marks: _Marks, receiver: ReceiverLog) -> tuple[Floats, Flags]:
    """The node's polls with the receiver's between them, and which gaps then hide no poll."""
    known = [marks.times[:1]]
    complete: list[bool] = []
    spans = zip(marks.first_numbers, marks.times, marks.last_numbers, marks.times[1:], strict=False)
    for first, start, last, end in spans:
        usable = first != UNNUMBERED and last != UNNUMBERED and len(complete) < _MOST_RECEIVER_POLLS
        polls = receiver.between(int(first), start, int(last), end) if usable else None
        known += [np.empty(0) if polls is None else polls, np.array([end])]
        complete += [False] if polls is None else [True] * (len(polls) + 1)
    return np.concatenate(known), np.array(complete, bool)


@kernel
def _read_marks(
    entries: Records, last_poll: float, last_number: float
) -> tuple[Floats, Floats, Floats, Floats, Floats, Flags, int]:
    times, firsts, lasts, starts, ends = np.empty((5, len(entries) + 1))
    caught = np.empty(len(entries), np.bool_)
    times[0], firsts[0] = last_poll, last_number
    polls = watches = overheard = 0
    for entry in entries:
        kind, time, number = entry["kind"], entry["time"], entry["value"]
        if kind == tape.SPLICE:
            firsts[polls] = number
        elif kind == tape.WATCH:
            starts[watches] = time
        if kind in (tape.CAUGHT, tape.UNWATCH):
            ends[watches], caught[watches] = time, kind == tape.CAUGHT
            watches += 1
        if kind in (tape.CAUGHT, tape.OVERHEARD):
            lasts[polls] = number
            polls += 1
            times[polls], firsts[polls] = time, number
            overheard += kind == tape.OVERHEARD
    spans = polls + 1
    return (
        times[:spans],
        firsts[:spans],
        lasts[:polls],
        starts[:watches],
        ends[:watches],
        caught[:watches],
        overheard,
    )
