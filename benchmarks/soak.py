"""A large site through a real broker and daemon, with and without faults. It takes many minutes."""

import argparse
import asyncio
import contextlib
import json
import random
import sys
import tempfile
import time
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from benchmarks.cases import GRID, RANDOM
from benchmarks.programs import Daemon, Mosquitto, wait_for
from controller.settings.site import Limits
from emulator.deployment import Deployment
from emulator.live import LiveGateway, Wire, keep_pace
from emulator.live_mqtt import mqtt_wire
from emulator.radio_meter import CounterSpec
from emulator.specs import NO_LOSSES, Losses, NodeSpec, ReceiverSpec
from emulator.traffic import Poisson
from emulator.waits import ConnectSpec
from firmware_sim.node import Rules
from firmware_sim.radio import NAMED_RADIOS
from firmware_sim.wire import Params, PollReport, Push, Report

_TROUBLE = Losses(reports_lost=0.05, reports_doubled=0.05, reports_late=0.05, late_seconds=60)
_KINDS: list[tuple[ReceiverSpec | ConnectSpec, str]] = [
    (ReceiverSpec("random", RANDOM), "preamble"),
    (ReceiverSpec("grid", GRID), "preamble"),
    (ConnectSpec("ap", 2.5), "wifi"),
]
# The nodes wait for the daemon after each step of this many of their seconds.
_STEP_SECONDS = 10
_PARTS = 20
# For the first run, whose pace is not yet known.
_SAVE_SECONDS_PER_NODE = 0.008
_MOST_EXCESS = 0.01
_MOST_GROWTH = 0.05


@dataclass
class Findings:
    costs: list[float] = field(default_factory=list)
    """Over the whole run, and over its last tenth."""
    megabytes: list[float] = field(default_factory=list)
    """Of the daemon, at the end of each part."""
    pushes: dict[str, Params] = field(default_factory=dict)
    backward_versions: int = 0
    lost_versions: int = 0
    playing_seconds: float = 0.0
    measured: int = 0
    counting: int = 0
    """The nodes that end with a measured radio, and with a batch."""

    @property
    def growth(self) -> float:
        return max(self.megabytes[_PARTS // 4 - 1 :]) / self.megabytes[_PARTS // 4 - 1] - 1


class _WatchedWire:
    def __init__(self, wire: Wire, findings: Findings) -> None:
        self._wire, self._findings = wire, findings

    async def send(self, sender: str, report: Report | PollReport) -> None:
        await self._wire.send(sender, report)

    def pushes(self) -> list[Push]:
        pushes = self._wire.pushes()
        for node, params in pushes:
            last = self._findings.pushes.get(node, params)
            self._findings.backward_versions += params.version <= last.version and params != last
            self._findings.pushes[node] = params
        return pushes


def _node(index: int, losses: Losses) -> NodeSpec:
    receiver, name = _KINDS[index % len(_KINDS)]
    radio = NAMED_RADIOS[name]
    return NodeSpec(
        f"n{index}",
        Poisson(1.0),
        receiver,
        rules=Rules(airtime=radio.attempt),
        params=Params(0, 0.0, 64, batch=0),
        events_per_report=25,
        losses=losses,
        radio=radio,
        counter=CounterSpec(),
    )


def soak(nodes: int, seconds: float, kills: int, save_seconds: float) -> Findings:
    gateway, findings, pick = LiveGateway(), Findings(), random.Random(1)
    deployment = Deployment(
        [_node(i, _TROUBLE if kills else NO_LOSSES) for i in range(nodes)], gateway, seed=1
    )
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        limits = f"[limits]\nsave_seconds = {save_seconds}"
        daemon = stack.enter_context(Daemon(folder, broker, limits))
        moments = sorted(pick.uniform(0, seconds) for _ in range(kills))
        for part in range(1, _PARTS + 1):
            if part == _PARTS * 9 // 10 + 1:
                before = _totals(deployment)
            while moments and moments[0] < seconds * part / _PARTS:
                victim = (daemon, broker)[len(moments) % 2]
                asyncio.run(_play(deployment, gateway, broker.port, daemon, moments.pop(0), findings, victim))
                victim.start()
                wait_for(daemon.is_ready, pause=0.1)
                _look(daemon, findings)
            asyncio.run(_play(deployment, gateway, broker.port, daemon, seconds * part / _PARTS, findings))
            findings.megabytes.append(daemon.megabytes)
            print(f"{part}/{_PARTS}: {daemon.megabytes:.0f} MB", file=sys.stderr)
        _look(daemon, findings)
    cost, messages = _totals(deployment)
    findings.costs = [cost / messages, (cost - before[0]) / (messages - before[1])]
    findings.counting = sum(bool(mote.node.params.batch) for mote in deployment.motes.values())
    return findings


async def _play(
    deployment: Deployment,
    gateway: LiveGateway,
    port: int,
    daemon: Daemon,
    end: float,
    findings: Findings,
    victim: Daemon | Mosquitto | None = None,
) -> None:
    """The victim is killed while the last reports are still on their way."""
    async with mqtt_wire("127.0.0.1", port, "lab", say=lambda _: None) as wire:
        watched, started = _WatchedWire(wire, findings), time.monotonic()
        while deployment.timeline.now < end:
            await asyncio.to_thread(wait_for, lambda: daemon.health()["backlog"] < 200)
            await keep_pace(
                deployment, gateway, watched, inf, min(deployment.timeline.now + _STEP_SECONDS, end)
            )
        findings.playing_seconds += time.monotonic() - started
        if victim:
            victim.kill()
            # For the last pushes to come through.
            await asyncio.sleep(0.1)
        deployment.deliver(watched.pushes())


def _look(daemon: Daemon, findings: Findings) -> None:
    nodes = {node["id"]: node for node in json.loads(daemon.get("/api/nodes"))["nodes"]}
    findings.measured = sum(node["radio"]["source"] == "measured" for node in nodes.values())
    for name, push in findings.pushes.items():
        findings.lost_versions += name not in nodes or nodes[name]["version"] < push.version


def _totals(deployment: Deployment) -> tuple[float, int]:
    outcomes = [mote.outcome() for mote in deployment.motes.values()]
    return sum(outcome.total(20, 100) for outcome in outcomes), sum(outcome.offered for outcome in outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=250)
    parser.add_argument("--messages", type=int, default=5_000_000)
    parser.add_argument("--kills", type=int, default=200)
    options = parser.parse_args()
    seconds = options.messages / options.nodes
    calm = soak(options.nodes, seconds, 0, options.nodes * _SAVE_SECONDS_PER_NODE)
    # Saves come as often, by the nodes' clocks, as the default gives a site that runs in real time.
    save_seconds = Limits().save_seconds * calm.playing_seconds / seconds
    rough = soak(options.nodes, seconds, options.kills, save_seconds)
    print(f"save_seconds was {save_seconds * seconds / rough.playing_seconds:.0f} by the nodes' clocks.")
    for name, run in (("no faults", calm), (f"faults and {options.kills} kills", rough)):
        print(
            f"{name}: cost {run.costs[0]:.4f}, in the last tenth {run.costs[1]:.4f}; "
            f"{run.megabytes[_PARTS // 4 - 1]:.0f} MB after a quarter, at most {run.growth:.1%} more later; "
            f"{run.lost_versions} versions were lost, {run.backward_versions} went backwards or were reused; "
            f"{run.measured} radios are measured, and {run.counting} nodes call by count"
        )
    whole, final = (ours / theirs - 1 for ours, theirs in zip(rough.costs, calm.costs, strict=True))
    print(f"The faults cost {whole:+.2%} overall and {final:+.2%} in the last tenth.")
    sys.exit(
        max(whole, final) > _MOST_EXCESS
        or any(
            run.growth > _MOST_GROWTH or run.backward_versions or run.lost_versions for run in (calm, rough)
        )
    )


if __name__ == "__main__":
    main()
