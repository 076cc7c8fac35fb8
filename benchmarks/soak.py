"""A large site through a real broker and daemon, with and without faults. It takes many minutes."""

import argparse
import asyncio
import contextlib
import sys
import tempfile
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from benchmarks.cases import GRID, RANDOM
from benchmarks.programs import Daemon, Mosquitto, wait_for
from emulator.deployment import Deployment
from emulator.live import LiveGateway, Wire, keep_pace
from emulator.live_mqtt import mqtt_wire
from emulator.specs import NO_LOSSES, Losses, NodeSpec, ReceiverSpec
from emulator.traffic import Poisson
from firmware_sim.wire import Params, PollReport, Push, Report

_TROUBLE = Losses(reports_lost=0.05, reports_doubled=0.05, reports_late=0.05, late_seconds=60)
# The nodes wait for the daemon after each step of this many of their seconds.
_STEP_SECONDS = 10
_MOST_EXCESS = 0.01
_MOST_GROWTH = 0.05


@dataclass
class Findings:
    costs: list[float] = field(default_factory=list)
    """Over the whole run, and over its last tenth."""
    megabytes: list[float] = field(default_factory=list)
    """Of the daemon, at the end of each twentieth."""
    kills: int = 0
    pushes: dict[str, Params] = field(default_factory=dict)
    backward_versions: int = 0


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


def soak(nodes: int, seconds: float, kills: int) -> Findings:
    receivers = [ReceiverSpec("random", RANDOM), ReceiverSpec("grid", GRID)]
    losses = _TROUBLE if kills else NO_LOSSES
    specs = [
        NodeSpec(f"n{i}", Poisson(1.0), receivers[i % 2], events_per_report=25, losses=losses)
        for i in range(nodes)
    ]
    gateway, findings = LiveGateway(), Findings()
    deployment = Deployment(specs, gateway, seed=1)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        # Saves come as often, in messages, as the default gives a site that runs in real time.
        daemon = stack.enter_context(Daemon(folder, broker, "[limits]\nsave_seconds = 8"))
        for part in range(1, 21):
            if part == 19:
                before = _totals(deployment)
            for share in (part - 0.5, part):
                asyncio.run(_play(deployment, gateway, broker.port, daemon, seconds * share / 20, findings))
                while findings.kills < kills * (part - 0.5) / 20:
                    _kill((daemon, broker)[findings.kills % 2], daemon, findings)
            findings.megabytes.append(daemon.megabytes)
            print(f"{part}/20: {daemon.megabytes:.0f} MB", file=sys.stderr)
    cost, messages = _totals(deployment)
    findings.costs = [cost / messages, (cost - before[0]) / (messages - before[1])]
    return findings


def _kill(victim: Daemon | Mosquitto, daemon: Daemon, findings: Findings) -> None:
    victim.kill()
    victim.start()
    wait_for(daemon.is_ready)
    findings.kills += 1


async def _play(
    deployment: Deployment, gateway: LiveGateway, port: int, daemon: Daemon, end: float, findings: Findings
) -> None:
    async with mqtt_wire("127.0.0.1", port, "lab", say=lambda _: None) as wire:
        watched = _WatchedWire(wire, findings)
        while deployment.timeline.now < end:
            await keep_pace(
                deployment, gateway, watched, inf, min(deployment.timeline.now + _STEP_SECONDS, end)
            )
            await asyncio.to_thread(wait_for, lambda: daemon.health()["backlog"] < 200)


def _totals(deployment: Deployment) -> tuple[float, int]:
    outcomes = [mote.outcome() for mote in deployment.motes.values()]
    return sum(outcome.total(20, 100) for outcome in outcomes), sum(outcome.offered for outcome in outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--messages", type=int, default=10_000_000)
    parser.add_argument("--kills", type=int, default=20)
    options = parser.parse_args()
    calm, rough = (
        soak(options.nodes, options.messages / options.nodes, kills) for kills in (0, options.kills)
    )
    for name, run in (("no faults", calm), (f"faults and {rough.kills} kills", rough)):
        print(
            f"{name}: cost {run.costs[0]:.4f}, in the last tenth {run.costs[1]:.4f}; "
            f"{run.megabytes[4]:.0f} MB after a quarter, at most {max(run.megabytes[4:]):.0f} MB later; "
            f"{run.backward_versions} versions went backwards or were reused"
        )
    whole, final = (ours / theirs - 1 for ours, theirs in zip(rough.costs, calm.costs, strict=True))
    growth = max(calm.megabytes[4:]) / calm.megabytes[4] - 1
    print(
        f"The faults cost {whole:+.2%} overall and {final:+.2%} in the last tenth. Memory grew {growth:.1%}."
    )
    sys.exit(
        final > _MOST_EXCESS
        or growth > _MOST_GROWTH
        or bool(calm.backward_versions + rough.backward_versions)
    )


if __name__ == "__main__":
    main()
