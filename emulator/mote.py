"""A node on an emulated board: its traffic, link, clock and reports."""

from collections import Counter
from collections.abc import Callable
from math import inf

import numpy as np

from emulator.outcome import Outcome
from emulator.receiver import Receiver
from emulator.specs import NodeSpec
from emulator.timeline import Timeline
from emulator.traffic import each_arrival
from firmware_sim.node import DELIVERED, Message, Node
from firmware_sim.reporter import Reporter
from firmware_sim.wire import EXPIRED, FULL, Event, Params, Report

# A node that cannot reach its receiver, or overhears many polls, reports without a batch.
_MAX_EVENTS = 500


class Mote:
    def __init__(
        self,
        spec: NodeSpec,
        timeline: Timeline,
        receiver: Receiver,
        seed: np.random.SeedSequence,
        send: Callable[[str, Report], None],
    ) -> None:
        traffic_rng, link_rng, self._move_rng = map(np.random.default_rng, seed.spawn(3))
        self.spec = spec
        self.node = Node(self, spec.rules, spec.params)
        self.offered = 0
        self.delays: list[float] | None = None
        """Set it to a list to collect the delay of each delivered message."""
        self.held: list[tuple[int, Params]] = [(0, spec.params)]
        """Each set of parameters that it took, after how many offered messages."""
        self._timeline = timeline
        self._receiver = receiver
        self._send = send
        self._reporter = Reporter(receiver=spec.receiver.id if spec.receiver.polls_per_report else None)
        self._arrivals = each_arrival(spec.traffic, traffic_rng)
        self._link = spec.link.outcomes(link_rng)
        self._fates: Counter[str] = Counter()
        self._seconds_buffered = 0.0
        self._wake_at = inf
        self._transmitted = False
        self._schedule_arrival()
        if spec.overhears:
            receiver.listen(self._poll, always=True)

    def apply(self, params: Params) -> None:
        self.node.apply(params)
        if self.node.params != self.held[-1][1]:
            self.held.append((self.offered, params))

    def outcome(self) -> Outcome:
        now, node = self._timeline.now, self.node
        queued = sum(now - message.arrived for message in node.buffer)
        calling = node.seconds_calling + (0.0 if node.calling_since is None else now - node.calling_since)
        lost = self._fates[FULL] + self._fates[EXPIRED]
        return Outcome(self.offered, self._seconds_buffered + queued, calling, lost)

    def flush(self) -> None:
        self._transmitted = False
        if self._reporter.events:
            self._send(self.spec.id, self._reporter.close(self.node.params))

    def record(self, event: Event) -> None:
        event.t = self.spec.clock.read(event.t)
        self._reporter.record(event)

    def transmit(self) -> bool:
        self._transmitted = True
        return next(self._link)

    def release(self, message: Message, fate: str, now: float) -> None:
        self._fates[fate] += 1
        self._seconds_buffered += now - message.arrived
        if self.delays is not None and fate == DELIVERED:
            self.delays.append(now - message.arrived)

    def _schedule_arrival(self) -> None:
        if (time := next(self._arrivals, None)) is not None:
            self._timeline.at(time, self._arrive)

    def _arrive(self) -> None:
        now, rate = self._timeline.now, self.spec.move_rate
        self.offered += 1
        self.node.offer(now, now + self._move_rng.exponential(1 / rate) if rate else inf)
        self._schedule_arrival()
        self._follow_up()

    def _poll(self, number: int | None) -> None:
        self.node.poll(self._timeline.now, number, self.spec.overhears)
        self._follow_up()

    def _wake(self) -> None:
        if self._wake_at == self._timeline.now:
            self._wake_at = inf
            self.node.advance(self._timeline.now)
            self._follow_up()

    def _follow_up(self) -> None:
        node = self.node
        if node.deadline < self._wake_at:
            self._wake_at = node.deadline
            self._timeline.at(self._wake_at, self._wake)
        if node.calling_since is not None:
            self._receiver.listen(self._poll, self.spec.overhears)
        events = len(self._reporter.events)
        if self._transmitted and not node.in_visit:
            self._transmitted = False
            if events >= self.spec.events_per_report:
                self.flush()
        elif events >= max(_MAX_EVENTS, self.spec.events_per_report):
            self.flush()
