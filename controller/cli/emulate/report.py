"""The result of a run, as JSON and as a table."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from controller.cli.emulate.course import Course
from controller.cli.emulate.figures import Figures, GroupRun, figures, rounded
from controller.cli.node_table import figure
from controller.cli.scenario.model import ALL, Group, Scenario
from controller.text import printable

Json = dict[str, Any]
_LABELS = {"tuned": "tuned", "unbatched": "no batching", "best_fixed": "best fixed"}


def build_report(scenario: Scenario, course: Course, baselines: tuple[list[GroupRun], ...]) -> Json:
    runs = dict(zip(_LABELS, (course.runs(), *baselines), strict=False))
    groups = [_group(group, course, runs) for group in scenario.groups]
    overall = {kind: figures(kind_runs, end_to_end=True) for kind, kind_runs in runs.items()}
    overall["tuned"]["pushes"] = max(group["tuned"]["pushes"] for group in groups)
    return {
        "scenario": scenario.name,
        "seed": scenario.seed,
        "seconds": scenario.seconds,
        "groups": groups,
        ALL: _entry(ALL, len(scenario.nodes), overall),
    }


def _group(group: Group, course: Course, runs: dict[str, list[GroupRun]]) -> Json:
    kinds: dict[str, Figures] = {}
    for kind, kind_runs in runs.items():
        (run,) = (run for run in kind_runs if run.group is group)
        values = dict(zip(("w", "theta"), run.values, strict=True)) if run.values else course.tuning(group)
        kinds[kind] = figures([run]) | values
    return _entry(group.name, len(group.nodes), kinds)


def _entry(name: str, nodes: int, kinds: dict[str, Figures]) -> Json:
    def over(kind: str) -> float | None:
        cost, other = kinds["tuned"]["cost"], kinds.get(kind, {}).get("cost")
        return rounded(cost / other - 1) if cost is not None and other else None

    ratios = {"over_best": over("best_fixed"), "over_unbatched": over("unbatched")}
    return {"name": name, "nodes": nodes, **dict.fromkeys(_LABELS), **kinds, **ratios}


def report_table(report: Json) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("group", overflow="fold")
    table.add_column("", no_wrap=True)
    for heading in ("W (s)", "θ", "delay", "99%", "radio", "loss", "cost", "vs best"):
        table.add_column(heading, justify="right", no_wrap=True)
    groups, overall = report["groups"], report[ALL]
    says_more = len(groups) > 1 or groups[0]["tuned"]["messages"] != overall["tuned"]["messages"]
    for entry in groups + [overall] * says_more:
        name = printable(entry["name"]) + (f" ×{entry['nodes']}" if entry["nodes"] > 1 else "")
        for kind in filter(entry.get, _LABELS):
            table.add_row(Text(name if kind == "tuned" else ""), _LABELS[kind], *_cells(entry, kind))
        table.add_section()
    table.caption = "Delay and radio time are seconds a message."
    return table


def _cells(entry: Json, kind: str) -> list[str]:
    row, best = entry[kind], (entry["best_fixed"] or {}).get("cost")
    return [
        figure(row["w"]) if "w" in row else "",
        str(row.get("theta", "")),
        *(figure(row[key]) for key in ("delay", "delay_p99", "radio_time")),
        "-" if row["loss"] is None else f"{row['loss']:.1%}",
        figure(row["cost"]),
        f"{row['cost'] / best - 1:+z.1%}" if best and row["cost"] and kind != "best_fixed" else "",
    ]
