"""The queues over the field, and the throughput over time."""

from pathlib import Path
from typing import Any

from controller.errors import InputError
from emulator.field.model import SINK, WALL, Field, Grid
from motetune.studies.field.plan import Plan
from motetune.studies.field.study import Findings, rise_to_steady_state
from motetune.studies.output_files import plotting


def plot_field(path: Path, plan: Plan, findings: Findings) -> None:
    if findings.transient:
        transient, queues = findings.transient, findings.transient.queues[-1].clip(max=1)
    elif findings.queues is None:
        raise InputError("there is no steady state to plot. Set until in the plan, to see the queues fill.")
    else:
        transient, queues = rise_to_steady_state(plan, findings.queues), findings.queues
    with plotting(path, 1, 2, height=4.2, width=5.2) as ((queue_axes, time_axes),):
        _plot_queues(queue_axes, plan.field, queues)
        time_axes.plot(
            transient.times * plan.time_unit, transient.throughput / (plan.slot or 1.0), label="delivered"
        )
        time_axes.axhline(findings.report["offered"], color="C1", linestyle="--", label="offered")
        time_axes.set(
            title="Throughput" + " (messages a second)" * bool(plan.slot),
            xlabel="time" + " (s)" * bool(plan.slot),
        )
        time_axes.legend()


def _plot_queues(axes: Any, field: Field, queues: Grid) -> None:
    if len(field.cells) == 1:
        axes.stairs(queues, field.edges[0], fill=True)
        axes.set(title="Queue, as a share of the buffer", xlabel="x")
        return
    mesh = axes.pcolormesh(
        *field.edges, queues.reshape(field.cells).T, cmap="YlOrRd", vmin=0, rasterized=True
    )
    axes.figure.colorbar(mesh)
    for piece in (piece for piece in field.pieces if piece.permeability != WALL):
        across, along = [field.bounds[piece.side // 2][piece.side % 2]] * 2, [piece.start, piece.end]
        points = (across, along) if piece.side < 2 else (along, across)
        axes.plot(*points, "C0-" if piece.permeability == SINK else "C0:", linewidth=4, clip_on=False)
    axes.set(title="Queue, as a share of the buffer; outlets in blue", aspect="equal")
    axes.locator_params(nbins=5)
    axes.grid(False)
