"""What the engine allocates for one node, under the settings that decide how many shadows it has."""

import gc
import tracemalloc

from benchmarks.speed.figure import Figure
from benchmarks.speed.workload import record
from controller.engine.engine import Engine
from controller.settings.node import NodeSettings
from firmware_sim.wire import decode_report

_NODES, _REPORTS = 20, 300
_CASES = (
    ("memoryless polls", "poisson", NodeSettings(), 64),
    ("periodic polls", "periodic", NodeSettings(), 64),
    ("periodic polls and `per_poll`", "storm", NodeSettings.of(per_poll=6), 64),
    ("periodic polls, `per_poll` and `airtime`", "storm", NodeSettings.of(per_poll=6, airtime=0.001), 64),
    ("periodic polls and `ttl`", "periodic", NodeSettings.of(ttl=60), None),
)


def measure() -> list[Figure]:
    return [
        Figure(f"Engine's memory for a node with {name}", _kilobytes(kind, settings), " kB", at_most=limit)
        for name, kind, settings, limit in _CASES
    ]


def _kilobytes(kind: str, settings: NodeSettings) -> float:
    reports = list(map(decode_report, record(kind, 0, _REPORTS, False).payloads))
    engine = Engine(lambda _: settings)
    for node in range(1 + _NODES):
        for report in reports:
            engine.take_report(str(node), report)
        if node == 0:  # the kernels have now been loaded
            tracemalloc.start()
    gc.collect()
    allocated, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return allocated / _NODES / 1000
