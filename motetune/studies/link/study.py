"""A link's figures with their errors, and its plot."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from firmware_sim.compiled.arrays import Flags
from motetune.studies.link.burstiness import conditional_delivery, delivery_beta, pair_beta
from motetune.studies.output_files import check_plot_path, plotting
from motetune.traces.links.read import Recording

_ESTIMATES = ("prr", "beta", "beta_cpdf")
# Long enough that a burst seldom spans two, and enough of them to show the spread.
_BLOCKS = 20
_MOST_PLOTS = 6
_LEAST_SHOWN = 10


def describe_links(read: Callable[[], dict[str, Recording]], plot: Path | None) -> dict[str, Any]:
    check_plot_path(plot)
    links = read()
    if plot:
        _plot(plot, {name: links[name].outcomes for name in list(links)[:_MOST_PLOTS]})
    return {"links": [_describe(name, recording) for name, recording in links.items()]}


def _describe(name: str, recording: Recording) -> dict[str, Any]:
    outcomes = recording.outcomes
    values, errors = _estimates(outcomes), _jackknife(outcomes)
    figures = zip((*_ESTIMATES, *(f"{key}_error" for key in _ESTIMATES)), (*values, *errors), strict=True)
    return {
        "id": name,
        "packets": len(outcomes),
        "received": int(outcomes.sum()),
        "span": recording.span,
        "typical_gap": recording.typical_gap,
        **{key: round(float(value), 6) if np.isfinite(value) else None for key, value in figures},
        "longest_loss": int(np.diff(np.flatnonzero(np.concatenate(([True], outcomes, [True])))).max()) - 1,
    }


def _estimates(outcomes: Flags) -> list[float]:
    delivery, prr = conditional_delivery(outcomes), float(outcomes.mean())
    return [
        np.nan if value is None else value
        for value in (prr, pair_beta(delivery), delivery_beta(delivery, prr))
    ]


def _jackknife(outcomes: Flags) -> list[float]:
    """Standard errors, from leaving out one block of packets at a time."""
    if len(outcomes) < 2 * _BLOCKS:
        return [np.nan] * len(_ESTIMATES)
    blocks = np.array_split(outcomes, _BLOCKS)
    without = [_estimates(np.concatenate(blocks[:index] + blocks[index + 1 :])) for index in range(_BLOCKS)]
    return list(np.std(without, axis=0) * np.sqrt(_BLOCKS - 1))


def _plot(path: Path, links: dict[str, Flags]) -> None:
    with plotting(path, len(links), 1, width=7.5) as rows:
        for (axes,), (name, outcomes) in zip(rows, links.items(), strict=True):
            delivery = conditional_delivery(outcomes)
            chance = delivery.successes / delivery.samples
            error = np.sqrt(chance * (1 - chance) / delivery.samples)
            few = ~delivery.trusted & (delivery.samples >= _LEAST_SHOWN)
            for shown, colour, label in (
                (delivery.trusted, "C0", "100 samples or more"),
                (few, "0.7", "fewer"),
            ):
                axes.errorbar(
                    delivery.runs[shown], chance[shown], error[shown], fmt="o", color=colour, label=label
                )
            axes.axhline(outcomes.mean(), color="C1", linestyle="--", label="independent losses")
            axes.set(title=f"{name}: conditional delivery", ylim=(-0.03, 1.03), ylabel="chance of success")
            axes.set_xlabel("after this many successes in a row (below 0: losses)")
            axes.legend()
