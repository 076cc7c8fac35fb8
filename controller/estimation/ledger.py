"""Cuts one node's events into stretches. Where a stretch ends depends on the events, not on the reports."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from controller.estimation import ledger_kernel, tape
from controller.estimation.arrays import Floats, Records
from controller.estimation.memory import Memory, plain, revived
from controller.node_settings import NodeSettings
from firmware_sim.wire import DROP_REASONS, Params

# Stretches start short, for an early first estimate, and grow to spread the work of each.
_SHORTEST_STRETCH = 6
_LONGEST_STRETCH = 100
_GROWTH = 0.125
# Enough to recognise a period before the first shadow runs.
_FIRST_POLLS = 6
# The least weight of the latest stretch in the rate at which messages leave unsent.
_FRESH = 0.1
_REMEMBERED = ("arrivals", "drops", "sums", "link", "leave_rate", "catches", "longest_wait")


class Books(NamedTuple):
    """The real node's totals, in the order of the kernel's columns."""

    offered: float
    buffered: float
    calling: float
    full: float
    expired: float
    moved: float
    overflows: float
    """Messages that one more place would have kept: one for each busy period with an overflow."""
    overflow_seconds: float
    """How long it would have held them."""

    @property
    def lost(self) -> float:
        return self.full + self.expired

    def total_cost(self, settings: NodeSettings) -> float:
        return self.buffered + settings.alpha * self.calling + settings.rejection_cost * self.lost


class Stretch(NamedTuple):
    entries: Records
    end: float
    books: Books
    link_counts: Floats
    held: Params
    receiver: str | None
    spliced: bool
    """Whether the books cover events that the tape had to leave out."""
    backlog: int
    """What a node that is calling, or has just been caught, holds at the end."""


class Ledger:
    def __init__(self, settings: NodeSettings) -> None:
        self._states = np.zeros(1, ledger_kernel.STATE)
        self._state = state = self._states[0]
        self._tape = np.zeros(tape.CAPACITY, tape.ENTRY)
        self._held: Params | None = None
        self._latest = -inf
        self._longest = min(_LONGEST_STRETCH, settings.gradient_window)
        state["per_poll"], state["retries"] = settings.per_poll, settings.retries
        state["airtime"] = settings.airtime
        state["wanted_arrivals"], state["wanted_polls"] = _SHORTEST_STRETCH, _FIRST_POLLS
        state["on_trial"] = state["last_ok"] = True

    @property
    def arrivals(self) -> int:
        return int(self._state["arrivals"])

    @property
    def drops(self) -> dict[str, int]:
        """Since first seen, by the wire format's reasons."""
        return dict(zip(DROP_REASONS, self._state["drops"].tolist(), strict=True))

    @property
    def open_books(self) -> Books:
        """The totals since the last stretch."""
        return Books(*self._state["sums"][0].tolist())

    @property
    def open_link_counts(self) -> Floats:
        return np.array(self._state["link"])

    def remember(self) -> Memory:
        return {field: plain(self._state[field]) for field in _REMEMBERED}

    def recall(self, memory: Memory) -> None:
        for field in _REMEMBERED:
            self._state[field] = revived(memory.get(field, 0))
        self._state["sums"][1] = 0
        self._lengthen_stretches()

    def lose_track(self) -> None:
        ledger_kernel.lose_track(self._state)

    def follow(self, rows: Floats, held: Params, receiver: str | None) -> Iterator[Stretch]:
        self._hold(held)
        if not len(rows):
            return
        if rows[0, 0] < self._latest:
            self.lose_track()
        self._latest = rows[-1, 0]
        row = 0
        while (row := ledger_kernel.follow(self._states, self._tape, rows, row)) >= 0:
            yield self._cut(held, receiver)

    def _hold(self, held: Params) -> None:
        state = self._state
        state["w_changed"] = self._held is not None and held.w != self._held.w
        if held != self._held:
            state["former_w"] = state["w"]
            self._held, state["w"], state["theta"] = held, held.w, held.theta

    def _cut(self, held: Params, receiver: str | None) -> Stretch:
        state = self._state
        entries = self._tape[: state["tape_length"]].copy()
        end, spliced = float(state["tape_time"]), bool(state["spliced"])
        backlog = int(state["queued"]) if state["phase"] >= ledger_kernel.CALLING else 0
        stretch = Stretch(
            entries, end, self.open_books, self.open_link_counts, held, receiver, spliced, backlog
        )
        if (books := stretch.books).buffered:
            rate = (books.expired + books.moved) / books.buffered
            state["leave_rate"] += max(books.offered / max(self.arrivals, 1), _FRESH) * (
                rate - state["leave_rate"]
            )
        tape.clear(state)
        state["sums"] = state["link"] = 0
        state["timer_entry"] = -1
        state["wanted_polls"] = 1
        self._lengthen_stretches()
        return stretch

    def _lengthen_stretches(self) -> None:
        self._state["wanted_arrivals"] = min(max(_SHORTEST_STRETCH, _GROWTH * self.arrivals), self._longest)
