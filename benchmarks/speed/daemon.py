"""The daemon's CPU for a report and its memory for a node, at 100 nodes and at 10,000."""

import subprocess
import sys
from typing import NamedTuple

from benchmarks.speed.figure import Figure
from benchmarks.speed.load import serving
from benchmarks.speed.workload import Site

_FEW, _MANY = 100, 10_000
_RATE = 3000
# Reports of each node: enough for a stretch to end, and then how far nodes are out of step.
_WARM_UP, _STAGGER = 12, 11


class _Run(NamedTuple):
    seconds: float
    bare_seconds: float
    """Both for one report."""
    megabytes: float
    messages_per_report: float


def measure() -> list[Figure]:
    few, many = _run(_FEW, 500), _run(_MANY, 10)
    detail = f"{few.seconds * 1e6:.0f} µs and {few.bare_seconds * 1e6:.0f} µs"
    return [
        Figure(
            "Daemon's CPU for a report, beside a bare client's",
            few.seconds / few.bare_seconds,
            "×",
            f"{detail}; {few.messages_per_report:.1f} messages a report",
            at_most=2,
        ),
        Figure(
            f"CPU for a report at {_MANY:,} nodes, beside {_FEW}",
            many.seconds / few.seconds,
            "×",
            f"{many.seconds * 1e6:.0f} µs; the bare client took {many.bare_seconds * 1e6:.0f} µs",
            at_most=1.5,
        ),
        Figure(
            "Daemon's resident memory for a node",
            1000 * (many.megabytes - few.megabytes) / (_MANY - _FEW),
            " kB",
            f"{few.megabytes:.0f} MB and {many.megabytes:.0f} MB",
            at_most=64,
        ),
    ]


def _run(nodes: int, rounds: int) -> _Run:
    site = Site(nodes, _WARM_UP + rounds + _STAGGER, mature=True)
    reports = site.reports(_WARM_UP, _WARM_UP + rounds, _STAGGER)
    with serving(site, "nodes_with_metrics = 0") as load:
        load.send_unpaced(site.reports(0, _WARM_UP, _STAGGER))
        command = [sys.executable, "-m", "benchmarks.speed.bare_client", load.broker.port, len(reports)]
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as bare:
            try:
                assert bare.stdout is not None
                bare.stdout.readline()
                before = load.daemon.cpu_seconds
                load.send(reports, _RATE)
                bare_seconds = float(bare.communicate(timeout=60)[0])
            finally:
                bare.kill()
        load.wait_until_taken()
        seconds = load.daemon.cpu_seconds - before
        return _Run(
            seconds / len(reports),
            bare_seconds / len(reports),
            load.daemon.megabytes,
            site.messages_per_report,
        )
