"""Nodes and receivers, wired to a gateway in virtual time."""

from collections.abc import Iterable

import numpy as np

from emulator.mote import Mote
from emulator.receiver import Receiver
from emulator.specs import Gateway, NodeSpec
from emulator.timeline import Timeline
from firmware_sim.wire import PollReport, Push, Report


class Deployment:
    """With no gateway the nodes keep their parameters: the same seed then gives the untuned baseline."""

    def __init__(self, nodes: Iterable[NodeSpec], gateway: Gateway | None, seed: int) -> None:
        self.timeline = Timeline()
        self.motes: dict[str, Mote] = {}
        self._gateway = gateway
        receivers: dict[str, Receiver] = {}
        for node in nodes:
            name = node.receiver.id
            if name not in receivers:
                receiver_seed = _seed_for(seed, "receiver", name)
                receivers[name] = Receiver(node.receiver, self.timeline, receiver_seed, self._send_polls)
            node_seed = _seed_for(seed, "node", node.id)
            self.motes[node.id] = Mote(node, self.timeline, receivers[name], node_seed, self._send_report)

    def run_until(self, time: float) -> None:
        self.timeline.run_until(time)

    def run_messages(self, node: str, count: int) -> None:
        """Run until `node` has been offered `count` messages in all. Its traffic must last that long."""
        mote = self.motes[node]
        while mote.offered < count:
            # An action offers one message at most, so this cannot overshoot.
            self.timeline.run_until(np.inf, max_actions=count - mote.offered)

    def flush(self) -> None:
        for mote in self.motes.values():
            mote.flush()

    def deliver(self, pushes: Iterable[Push]) -> None:
        for push in pushes:
            if mote := self.motes.get(push.node):
                mote.apply(push.params)

    def _send_report(self, node: str, report: Report) -> None:
        if self._gateway:
            self.deliver(self._gateway.take_report(node, report))

    def _send_polls(self, receiver: str, report: PollReport) -> None:
        if self._gateway:
            self.deliver(self._gateway.take_polls(receiver, report))


def _seed_for(seed: int, role: str, name: str) -> np.random.SeedSequence:
    """By name, so that adding a node changes no other node's luck."""
    return np.random.SeedSequence(seed, spawn_key=tuple(f"{role}/{name}".encode()))
