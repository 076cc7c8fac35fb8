"""Solves a plan, and prints what was asked for."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rich import box
from rich.table import Table

from controller.cli.field.plan import Plan, load_plan
from controller.cli.field.plot import plot_field
from controller.cli.field.study import Json, check_by_monte_carlo, study
from controller.cli.output import print_json, progress, remarks, results
from controller.cli.plots import check_plot_path
from controller.errors import UserError
from emulator.field import optimise
from emulator.field.model import SIDES


def run_field(
    path: Path, what: str | None, goal: str, monte_carlo: bool, seed: int, plot: Path | None, as_json: bool
) -> None:
    check_plot_path(plot)
    plan, best = load_plan(path), None
    try:
        if what:
            plan, best = _optimised(plan, what, goal)
        findings = study(plan)
    except (ValueError, RuntimeError) as error:
        raise UserError(f"{path} cannot be solved: {error}") from None
    report = findings.report | {
        "best": best,
        "monte_carlo": check_by_monte_carlo(plan, seed) if monte_carlo else None,
    }
    if as_json:
        print_json(report)
    else:
        results().print(*_lines(plan, report), sep="\n")
    if report["saturates"]:
        remarks().print(
            "Buffers fill up before that time." if plan.until else "There is no steady state: queues grow."
        )
    elif not report["model_holds"]:
        remarks().print(
            "Warning: queues pass a third of the buffer. A real network does worse than these figures."
        )
    if plot:
        plot_field(plot, plan, findings)


def _optimised(plan: Plan, what: str, goal: str) -> tuple[Plan, Json]:
    sinks = optimise.movable_sinks(plan.field)
    if what == "sinks" and not sinks:
        raise UserError("--optimise sinks moves those that have from and to, and this plan has none")
    search = optimise.best_sinks if what == "sinks" else optimise.best_drift
    with progress(f"trying {what}") as advance:
        field = search(plan.field, functools.partial(optimise.badness, goal=goal, until=plan.until), advance)
    pieces = (field.pieces[sink] for sink in sinks)
    placed = [
        {"side": SIDES[side], "from": round(start, 9), "to": round(end, 9)} for side, start, end, _ in pieces
    ]
    return replace(plan, field=field), {"sinks": placed} if what == "sinks" else {"drift": list(field.drift)}


def _lines(plan: Plan, report: Json) -> Iterator[str | Table]:
    best, seconds, network = report["best"] or {}, " s" * bool(plan.slot), report["monte_carlo"]
    for sink in best.get("sinks", []):
        yield f"Best sink: on the {sink['side']} side, from {sink['from']:g} to {sink['to']:g}"
    if "drift" in best:
        yield f"Best drift: {', '.join(f'{drift:.3g}' for drift in best['drift'])}"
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
        yield f"The network itself has mean {network['mean']:.4g}, and is {network['difference']:.1%} off."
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
