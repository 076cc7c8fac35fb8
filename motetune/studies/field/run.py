"""Solves a plan, after any search for its best sinks or drift."""

import functools
from dataclasses import replace
from pathlib import Path

from controller.errors import InputError
from emulator.field import optimise
from emulator.field.model import SIDES
from motetune._feedback import progress
from motetune.studies.field.plan import Plan, load_plan
from motetune.studies.field.study import Findings, Json, check_by_monte_carlo, study


def solve_plan(
    path: Path, what: str | None, goal: str, monte_carlo: bool, seed: int
) -> tuple[Plan, Findings]:
    plan, best = load_plan(path), None
    try:
        if what:
            plan, best = _optimised(plan, what, goal)
        findings = study(plan)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path} cannot be solved: {error}") from None
    report = findings.report | {
        "best": best,
        "monte_carlo": check_by_monte_carlo(plan, seed) if monte_carlo else None,
    }
    return plan, findings._replace(report=report)


def _optimised(plan: Plan, what: str, goal: str) -> tuple[Plan, Json]:
    sinks = optimise.movable_sinks(plan.field)
    if what == "sinks" and not sinks:
        raise InputError("--optimise sinks moves those that have from and to, and this plan has none")
    search = optimise.best_sinks if what == "sinks" else optimise.best_drift
    with progress(f"trying {what}") as advance:
        field = search(plan.field, functools.partial(optimise.badness, goal=goal, until=plan.until), advance)
    pieces = (field.pieces[sink] for sink in sinks)
    placed = [
        {"side": SIDES[side], "from": round(start, 9), "to": round(end, 9)} for side, start, end, _ in pieces
    ]
    return replace(plan, field=field), {"sinks": placed} if what == "sinks" else {"drift": list(field.drift)}
