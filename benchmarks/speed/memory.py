"""What the engine allocates for a node of each kind, while it is new and once it has settled."""

import gc
import tracemalloc

from benchmarks.speed.figure import Figure
from benchmarks.speed.kinds import KINDS
from benchmarks.speed.workload import record
from controller.engine.engine import Engine
from firmware_sim.wire import decode_report

_NODES, _NEW, _SETTLED = 10, 10, 400


def measure() -> list[Figure]:
    figures = []
    for age, reports in (("settled", _SETTLED), ("new", _NEW)):
        sizes = {kind: _kilobytes(kind, reports) for kind in KINDS}
        detail = ", ".join(f"{kind} {size:.0f}" for kind, size in sizes.items())
        figures.append(
            Figure(f"Engine's memory for a {age} node, the worst kind", max(sizes.values()), " kB", detail)
        )
    return figures


def _kilobytes(kind: str, count: int) -> float:
    reports = list(map(decode_report, record(kind, 0, _SETTLED, False).payloads[:count]))
    engine = Engine(lambda _: KINDS[kind].settings)
    tracemalloc.start()
    for node in range(_NODES):
        for report in reports:
            engine.take_report(str(node), report)
    gc.collect()
    with_nodes, _ = tracemalloc.get_traced_memory()
    # What goes with the nodes, and so not the interpreter's own caches.
    engine.nodes.clear()
    gc.collect()
    without, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (with_nodes - without) / _NODES / 1000
