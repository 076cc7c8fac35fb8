"""A plan's findings in words."""

from collections.abc import Iterator

import numpy as np
from rich import box
from rich.table import Table

from emulator.field.optimise import DRIFT_REACH
from motetune.cli.output import remarks, show
from motetune.studies.field.plan import Plan
from motetune.studies.field.study import Json


def show_field(plan: Plan, report: Json, as_json: bool) -> None:
    show(report, as_json, lambda _: _summary(plan, report))
    if report["saturates"]:
        remarks().print(
            "Buffers fill up before that time." if plan.until else "There is no steady state: queues grow."
        )
    elif not report["model_holds"]:
        remarks().print(
            "Warning: queues pass a third of the buffer. A real network does worse than these figures."
        )


def _summary(plan: Plan, report: Json) -> Iterator[str | Table]:
    best, seconds, network = report["best"] or {}, " s" * bool(plan.slot), report["monte_carlo"]
    for sink in best.get("sinks", []):
        yield f"Best sink: on the {sink['side']} side, from {sink['from']:g} to {sink['to']:g}"
    if "drift" in best:
        yield f"Best drift: {', '.join(f'{drift:.3g}' for drift in best['drift'])}"
        reach = np.abs(best["drift"]) / (0.999 * DRIFT_REACH)
        if (reach > plan.field.routing_limits).any():
            yield "That is the most that routing can give."
        elif (reach > plan.field.drift_limits).any():
            yield "That is the most that this grid carries. With more cells a stronger one may be better."
    if not report["saturates"]:
        yield f"At time {plan.until * plan.time_unit:g}{seconds}:" if plan.until else "In the steady state:"
        yield f"  queue       peak {report['peak']:.4g}, mean {report['mean']:.4g} of the buffer"
        yield (
            f"  throughput  {report['throughput']:.4g} of {report['offered']:.4g}"
            + " messages a second" * bool(seconds)
        )
        if report["mean_delay"]:
            yield f"  mean delay  {report['mean_delay']:.4g}{seconds}"
    safe, saturating = report["safe_load"], report["saturating_load"]
    yield f"The model holds up to {safe:.4g} times this load, and saturates at {saturating:.4g} times."
    if network:
        yield f"The network's own queues differ from the model's by {network['difference']:.1%} (L2)."
    if report["buffers"]:
        table = Table(
            "region",
            f"buffer for a loss of {plan.loss:g}",
            *["measured"] * bool(network),
            box=box.SIMPLE_HEAD,
        )
        for region, size in report["buffers"].items():
            table.add_row(region, str(size), *([str(network["buffers"][region])] if network else []))
        yield table
