"""Reads a trace, studies each node in it, and writes what was asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.cli.advise.plot import plot_advice
from controller.cli.advise.scenario import write_scenario
from controller.cli.advise.study import Study
from controller.cli.advise.verdicts import verdicts
from controller.cli.output import print_json, progress, remarks, results
from controller.cli.plots import check_plot_path
from controller.cli.trace_files import load_arrivals
from controller.errors import UserError
from controller.settings.node import NodeSettings
from controller.settings.site import load_settings
from controller.traces.table import Hints
from emulator.links import BurstyLink
from emulator.polls import PeriodicPolls, PoissonPolls, Polling

# Online tuning is emulated message by message, so a long trace gives only its start: this many in all.
_ONLINE_MESSAGES = 30_000
_LEAST_ONLINE = 2_000
# Of a period. Real receivers have some, and none would reward a W that ends on the very poll.
_JITTER = 0.002


@dataclass(frozen=True)
class Radio:
    poll_rate: float | None
    prr: float
    beta: float


def advise(
    trace: Path,
    hints: Hints,
    config: Path | None,
    flags: dict[str, Any],
    radio: Radio,
    plot: Path | None,
    scenario: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    check_plot_path(plot)
    site, link = load_settings(config), _link(radio, flags)
    site.for_node("", flags)
    studies = []
    for arrivals in load_arrivals(trace, hints):
        settings = site.for_node(arrivals.id, flags)
        studies.append(Study(arrivals, settings, _polling(settings, radio), link, seed))
    if not radio.poll_rate and not all(study.settings.poll_period for study in studies):
        remarks().print("Taking the receiver to poll each second. Pass --poll-period or --poll-rate if not.")
    nodes = []
    with progress("trying values") as advance:
        for study in studies:
            nodes.append(study.advise(max(_ONLINE_MESSAGES // len(studies), _LEAST_ONLINE)))
            advance(1 / len(studies))
    if as_json:
        print_json({"nodes": nodes})
    else:
        results().print(*verdicts(nodes), sep="\n")
    if plot:
        plot_advice(plot, studies, nodes)
    if scenario:
        write_scenario(scenario, studies)


def _link(radio: Radio, flags: dict[str, Any]) -> BurstyLink:
    if radio.poll_rate is not None and ("poll_period" in flags or not 1e-7 <= radio.poll_rate <= 1e4):
        raise UserError("give either --poll-period, or a --poll-rate from 1e-7 to 10,000")
    try:
        return BurstyLink(radio.prr, radio.beta)
    except ValueError as error:
        raise UserError(str(error)) from None


def _polling(settings: NodeSettings, radio: Radio) -> Polling:
    period = settings.poll_period or 1.0
    return PoissonPolls(1 / radio.poll_rate) if radio.poll_rate else PeriodicPolls(period, _JITTER * period)
