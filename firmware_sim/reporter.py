"""Collects a node's events into numbered reports."""

from firmware_sim.wire import COUNTER_WRAP, Event, Params, Report


class Reporter:
    def __init__(self, boot: int = 1, receiver: str | None = None, seq: int = 0) -> None:
        self.events: list[Event] = []
        self._boot = boot
        self._receiver = receiver
        self._seq = seq

    def record(self, event: Event) -> None:
        self.events.append(event)

    def close(self, params: Params) -> Report:
        report = Report(self._boot, self._seq, params, self.events, self._receiver)
        self.events = []
        self._seq = (self._seq + 1) % COUNTER_WRAP
        return report
