"""Solves a plan, and prints what was asked for."""

import functools
from dataclasses import replace
from pathlib import Path

from controller.cli.field.plan import Plan, load_plan
from controller.cli.field.plot import plot_field
from controller.cli.field.study import Json, check_by_monte_carlo, study
from controller.cli.field.summary import summary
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
        results().print(*summary(plan, report), sep="\n")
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
