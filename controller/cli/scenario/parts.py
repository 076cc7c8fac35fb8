"""From a scenario's tables to the emulator's traffic, links and receivers."""

import functools
from collections.abc import Sequence
from pathlib import Path

from controller.cli.scenario import keys
from controller.cli.trace_files import load_arrivals, load_outcomes
from emulator import traffic as sources
from emulator.links import BurstyLink, Link, RecordedLink
from emulator.polls import ErlangPolls, PeriodicPolls, PoissonPolls, Polling
from emulator.seeds import receiver_luck
from emulator.specs import NEVER, ReceiverSpec, ServerSpec
from emulator.timeline import Clock
from emulator.traffic import Traffic


def traffic(table: keys.TrafficKeys, changes: Sequence[keys.ChangeKeys], folder: Path) -> Traffic:
    """`changes` ascend in time."""
    phases = [
        (0.0, table),
        *((change.at, change.traffic) for change in changes if change.traffic is not None),
    ]
    end, rest = phases[-1][0], _sources(phases[-1][1], folder)
    for start, earlier in reversed(phases[:-1]):
        end, rest = start, sources.Changing(_sources(earlier, folder), end - start, rest)
    return rest


def _sources(table: keys.TrafficKeys, folder: Path) -> Traffic:
    match table:
        case list():
            return sources.Sum([_sources(source, folder) for source in table])
        case keys.PoissonKeys():
            return sources.Poisson(table.rate)
        case keys.MmppKeys():
            return sources.Mmpp(table.rates, table.switching)
        case keys.OnOffKeys():
            return sources.OnOff(table.rate, table.on_seconds, table.off_seconds)
        case keys.PeriodicKeys():
            return sources.Periodic(table.period, table.jitter)
        case keys.TraceKeys():
            return _recorded(folder / table.file)


@functools.cache
def _recorded(path: Path) -> Traffic:
    return sources.Listed(*load_arrivals(path))


def link(table: keys.LinkKeys, folder: Path) -> Link:
    return bursty_link(table) if table.file is None else RecordedLink(load_outcomes(folder / table.file))


def bursty_link(table: keys.LinkKeys) -> BurstyLink:
    return BurstyLink(1.0 if table.prr is None else table.prr, table.beta or 0.0)


def restarts(table: keys.TroubleKeys) -> Traffic:
    at_random = sources.Poisson(1 / table.restart_every) if table.restart_every else NEVER
    return sources.Sum([at_random, sources.Listed(table.restarts_at)]) if table.restarts_at else at_random


def receiver(name: str, table: keys.ReceiverKeys, seed: int) -> ReceiverSpec | ServerSpec:
    if isinstance(table, keys.ServerKeys):
        return ServerSpec(
            name, table.switchover, table.discipline == "gated", table.discipline == "busy-only"
        )
    # It keeps its period by its own clock.
    pace = 1 + 1e-6 * table.drift_ppm
    polling: Polling
    if isinstance(table, keys.PeriodicPollKeys):
        polling = PeriodicPolls(table.period / pace, table.jitter)
    elif isinstance(table, keys.ErlangPollKeys):
        polling = ErlangPolls(1 / table.rate / pace, table.stages)
    else:
        polling = PoissonPolls(1 / table.rate / pace)
    phase = polling.interval * receiver_luck(seed, name).rng("phase").random()
    clock = Clock(table.clock_offset, table.drift_ppm)
    return ReceiverSpec(name, polling, clock, table.polls_per_report, table.report_lag, phase)
