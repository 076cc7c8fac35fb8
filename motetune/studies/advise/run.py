"""Reads a trace, studies each node in it, and writes what was asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.settings.node import NodeSettings
from controller.settings.site import load_settings
from emulator.links import BurstyLink
from emulator.polls import PeriodicPolls, PoissonPolls, Polling
from motetune._feedback import progress, remark
from motetune.studies.advise.plot import plot_advice
from motetune.studies.advise.scenario import write_scenario
from motetune.studies.advise.study import Study
from motetune.studies.output_files import check_plot_path
from motetune.traces.reader import Arrivals

# Online tuning is emulated message by message, so a long trace gives only its start: this many in all.
_ONLINE_MESSAGES = 30_000
_LEAST_ONLINE = 2_000
# Of a period. Real receivers have some, and none would reward a W that ends on the very poll.
_JITTER = 0.002


@dataclass(frozen=True)
class Surroundings:
    poll_rate: float | None
    prr: float
    beta: float


def run_advise(
    read: Callable[[], list[Arrivals]],
    flags: dict[str, Any],
    around: Surroundings,
    seed: int,
    config: Path | None,
    plot: Path | None,
    scenario: Path | None,
) -> dict[str, Any]:
    check_plot_path(plot)
    site, link = load_settings(config), _link(around, flags)
    site.for_node("", flags)
    studies = []
    for arrivals in read():
        settings = site.for_node(arrivals.id, flags)
        studies.append(Study(arrivals, settings, _polling(settings, around), link, seed))
    if not around.poll_rate and not all(study.settings.poll_period for study in studies):
        remark("Taking the receiver to poll each second. Pass --poll-period or --poll-rate if not.")
    nodes = []
    with progress("trying values") as advance:
        for study in studies:
            nodes.append(study.advise(max(_ONLINE_MESSAGES // len(studies), _LEAST_ONLINE)))
            advance(1 / len(studies))
    if plot:
        plot_advice(plot, studies, nodes)
    if scenario:
        write_scenario(scenario, studies)
    return {"nodes": nodes}


def _link(around: Surroundings, flags: dict[str, Any]) -> BurstyLink:
    if around.poll_rate is not None and ("poll_period" in flags or not 1e-7 <= around.poll_rate <= 1e4):
        raise InputError("give either --poll-period, or a --poll-rate from 1e-7 to 10,000")
    try:
        return BurstyLink(around.prr, around.beta)
    except ValueError as error:
        raise InputError(str(error)) from None


def _polling(settings: NodeSettings, around: Surroundings) -> Polling:
    period = settings.poll_period or 1.0
    return PoissonPolls(1 / around.poll_rate) if around.poll_rate else PeriodicPolls(period, _JITTER * period)
