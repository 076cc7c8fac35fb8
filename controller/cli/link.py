"""`motetune link`"""

from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from controller.cli.output import print_json, results
from controller.cli.plots import check_plot_path, plotting
from controller.cli.trace_files import load_links
from controller.estimation.burstiness import conditional_delivery, delivery_beta, pair_beta
from controller.text import printable
from controller.traces.outcomes import LinkColumns, Outcomes
from controller.traces.table import Hints

_ESTIMATES = ("prr", "beta", "beta_cpdf")
# Long enough that a burst seldom spans two, and enough of them to show the spread.
_BLOCKS = 20
_MOST_PLOTS = 6
_LEAST_SHOWN = 10


def describe_links(path: Path, hints: Hints, columns: LinkColumns, plot: Path | None, as_json: bool) -> None:
    check_plot_path(plot)
    links = load_links(path, hints, columns)
    described = [_describe(name, outcomes) for name, outcomes in links.items()]
    if as_json:
        print_json({"links": described})
    else:
        results().print(_table(described))
    if plot:
        _plot(plot, dict(list(links.items())[:_MOST_PLOTS]))


def _describe(name: str, outcomes: Outcomes) -> dict[str, Any]:
    values, errors = _estimates(outcomes), _jackknife(outcomes)
    figures = zip((*_ESTIMATES, *(f"{key}_error" for key in _ESTIMATES)), (*values, *errors), strict=True)
    return {
        "id": name,
        "packets": len(outcomes),
        "received": int(outcomes.sum()),
        **{key: round(float(value), 6) if np.isfinite(value) else None for key, value in figures},
        "longest_loss": int(np.diff(np.flatnonzero(np.concatenate(([True], outcomes, [True])))).max()) - 1,
    }


def _estimates(outcomes: Outcomes) -> list[float]:
    delivery, prr = conditional_delivery(outcomes), float(outcomes.mean())
    return [
        np.nan if value is None else value
        for value in (prr, pair_beta(delivery), delivery_beta(delivery, prr))
    ]


def _jackknife(outcomes: Outcomes) -> list[float]:
    """Standard errors, from leaving out one block of packets at a time."""
    if len(outcomes) < 2 * _BLOCKS:
        return [np.nan] * len(_ESTIMATES)
    blocks = np.array_split(outcomes, _BLOCKS)
    without = [_estimates(np.concatenate(blocks[:index] + blocks[index + 1 :])) for index in range(_BLOCKS)]
    return list(np.std(without, axis=0) * np.sqrt(_BLOCKS - 1))


def _table(links: list[dict[str, Any]]) -> Table:
    table = Table("link", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("received", "ratio", "β", "β (CPDF)", "longest loss"):
        table.add_column(heading, justify="right")
    for link in links:
        estimates = [_with_error(link[key], link[f"{key}_error"]) for key in _ESTIMATES]
        count = f"{link['received']:,} of {link['packets']:,}"
        table.add_row(Text(printable(link["id"])), count, *estimates, str(link["longest_loss"]))
    table.caption = "± is one standard error. β is 0 for independent losses, and near 1 for long bursts."
    return table


def _with_error(value: float | None, error: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}" + ("" if error is None else f" ± {error:.3f}")


def _plot(path: Path, links: dict[str, Outcomes]) -> None:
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
