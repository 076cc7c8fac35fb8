"""Advice as a picture: what W trades, and the cost surface."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.engine.snapshot import Json
from firmware_sim.compiled.arrays import Floats
from motetune.studies.advise.study import Study
from motetune.studies.output_files import plotting

_MOST_PLOTS = 4
_PLOTTED_WAITS = 36


def plot_advice(path: Path, studies: list[Study], nodes: list[Json]) -> None:
    with plotting(path, min(len(nodes), _MOST_PLOTS), 2, height=3.8, width=5.2) as rows:
        for (trade_axes, surface_axes), study, node in zip(rows, studies, nodes, strict=False):
            network, settings = study.sample_network(), study.settings
            top = min(settings.w_max, max(3 * node["w"], 6 * study.wait.interval)) or 1.0
            waits = np.unique([*np.linspace(0, top, _PLOTTED_WAITS), node["w"]])
            thetas = sorted({*map(round, np.geomspace(1, settings.theta_max, 7)), node["theta"]})
            grid = [[study.measure(network, (w, theta)) for w in waits] for theta in thetas]
            _draw_trade(trade_axes, node, waits, grid[thetas.index(node["theta"])])
            _draw_surface(surface_axes, node, waits, thetas, grid)


def _draw_trade(axes: Any, node: Json, waits: Floats, figures: list[Json]) -> None:
    delay, radio = ([found[key] for found in figures] for key in ("delay", "radio_time"))
    advised = int(waits.searchsorted(node["w"]))
    axes.plot(delay, radio, ".", label=f"W from 0 to {waits[-1]:.3g} s")
    axes.plot(delay[advised], radio[advised], "o", color="C3", label=f"advised: W = {node['w']:g} s")
    axes.set(title=f"{node['id']}: the trade-off", xlabel="mean delay (s)", ylabel="radio time a message (s)")
    axes.set_ylim(bottom=0)
    axes.legend()


def _draw_surface(axes: Any, node: Json, waits: Floats, thetas: list[int], grid: list[list[Json]]) -> None:
    costs, rows = np.array([[found["cost"] for found in line] for line in grid]), range(len(thetas))
    mesh = axes.pcolormesh(waits, rows, costs, cmap="Blues_r", vmax=2.2 * costs.min())
    axes.figure.colorbar(mesh, extend="max", label="cost a message")
    axes.plot(node["w"], thetas.index(node["theta"]), "o", color="C3")
    axes.set(title="the cost surface", xlabel="W (s)", ylabel="θ", yticks=rows, yticklabels=thetas)
    axes.grid(False)
