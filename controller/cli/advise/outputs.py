"""Advice as a table, a plot and a scenario."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import tomli_w
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from controller.cli.advise.mmpp_fit import fit_mmpp
from controller.cli.advise.study import Study
from controller.cli.node_table import figure
from controller.cli.output import writing
from controller.cli.plots import plotting
from controller.node_settings import NodeSettings
from controller.text import printable
from emulator.polls import PeriodicPolls

Json = dict[str, Any]
_MOST_PLOTS = 4
_PLOTTED_WAITS = 36
_SCENARIO_MESSAGES = 20_000


def verdicts(nodes: list[Json]) -> Iterator[RenderableType]:
    for node in nodes:
        yield Text(
            f"{printable(node['id'])}: {node['arrivals']:,} arrivals over {node['span']:,.0f} s", "bold"
        )
        yield Text(_verdict(node))
        yield _table(node)
    yield "Delay and radio time are seconds a message."


def _verdict(node: Json) -> str:
    if node["held_out_error"] is None:
        return "That is too few to tell a saving from noise."
    found = f"{node['held_out_saving']:z.1%} ± {node['held_out_error']:.1%} on parts of the trace held out"
    if not node["pays"]:
        return f"Batching does not pay: the best values saved {found}."
    what = "Batching pays" if node["w"] else "Batching does not pay, but a smaller buffer does"
    return f"{what}: use W = {node['w']:g} s and θ = {node['theta']}. That saved {found}."


def _table(node: Json) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("delay", "99%", "radio", "loss", "cost"):
        table.add_column(heading, justify="right")
    online = node["online"]
    part = f", first {online['messages']:,}" * (online["messages"] < node["arrivals"])
    rows = {
        "no batching": node["unbatched"],
        "best fixed": node["pays"] and node["advised"],
        f"tuned online{part}": online,
    }
    for name, row in rows.items():
        if row:
            times = (figure(row[key]) for key in ("delay", "delay_p99", "radio_time"))
            table.add_row(name, *times, f"{row['loss']:.1%}", figure(row["cost"]))
    return table


def plot_advice(path: Path, studies: list[Study], nodes: list[Json]) -> None:
    with plotting(path, min(len(nodes), _MOST_PLOTS), 2, height=3.8, width=5.2) as rows:
        for (trade_axes, surface_axes), study, node in zip(rows, studies, nodes, strict=False):
            network, settings = study.sample_network(), study.settings
            top = min(settings.w_max, max(3 * node["w"], 6 * study.polling.interval)) or 1.0
            waits = np.unique([*np.linspace(0, top, _PLOTTED_WAITS), node["w"]])
            thetas = (
                np.unique([*np.geomspace(1, settings.theta_max, 7).round(), node["theta"]])
                .astype(int)
                .tolist()
            )
            grid = [[study.measure(network, (w, theta)) for w in waits] for theta in thetas]
            row, column = thetas.index(node["theta"]), int(waits.searchsorted(node["w"]))
            delay, radio = ([found[key] for found in grid[row]] for key in ("delay", "radio_time"))
            trade_axes.plot(delay, radio, ".", label=f"W from 0 to {top:.3g} s")
            trade_axes.plot(
                delay[column], radio[column], "o", color="C3", label=f"advised: W = {node['w']:g} s"
            )
            trade_axes.set(
                title=f"{node['id']}: the trade-off",
                xlabel="mean delay (s)",
                ylabel="radio time a message (s)",
            )
            trade_axes.set_ylim(bottom=0)
            trade_axes.legend()
            costs = np.array([[found["cost"] for found in line] for line in grid])
            mesh = surface_axes.pcolormesh(
                waits, range(len(thetas)), costs, cmap="Blues_r", vmax=2.2 * costs.min()
            )
            surface_axes.figure.colorbar(mesh, extend="max", label="cost a message")
            surface_axes.plot(node["w"], row, "o", color="C3")
            surface_axes.set(
                title="the cost surface",
                xlabel="W (s)",
                ylabel="θ",
                yticks=range(len(thetas)),
                yticklabels=thetas,
            )
            surface_axes.grid(False)


def write_scenario(path: Path, studies: list[Study]) -> None:
    fitted = [study for study in studies if len(study.trace.seconds) > 1 and study.trace.seconds[-1] > 0]
    groups = {f"{re.sub(r'[/+#]', '_', study.trace.id)}-fitted": _group(study) for study in fitted}
    rate = sum(len(study.trace.seconds) / study.trace.seconds[-1] for study in fitted) or 1.0
    with writing(path) as file:
        file.write(b"# Traffic fitted to a trace by `motetune advise`.\n")
        tomli_w.dump({"seconds": _short(min(_SCENARIO_MESSAGES / rate, 1e10)), "groups": groups}, file)


def _group(study: Study) -> Json:
    mmpp, interval, defaults = (
        fit_mmpp(study.spread),
        study.polling.interval,
        msgspec.to_builtins(NodeSettings()),
    )
    switching = [list(map(_short, row)) for row in mmpp.switching]
    settings = {
        key: value for key, value in msgspec.to_builtins(study.settings).items() if value != defaults[key]
    }
    settings.pop("delay_price_mj", None)
    if pin := settings.get("pin"):
        settings["pin"] = {key: value for key, value in pin.items() if value is not None}
    periodic = isinstance(study.polling, PeriodicPolls)
    return {
        "traffic": {"kind": "mmpp", "rates": list(map(_short, mmpp.rates)), "switching": switching},
        "receiver": {"kind": "periodic", "period": interval}
        if periodic
        else {"kind": "poisson", "rate": 1 / interval},
        "link": {"prr": study.link.prr, "beta": study.link.beta},
        "start": {"theta": study.settings.theta_max},
        "settings": settings,
    }


def _short(value: float) -> float:
    return float(f"{value:.4g}")
