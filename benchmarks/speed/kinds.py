"""The kinds of node on the benchmark's site. Each has an airtime and reports its radio-on counter."""

from dataclasses import replace
from typing import Any

import tomli_w

from benchmarks.cases import Case
from benchmarks.radio_cases import EVENTS, WIFI, WIFI_WAIT, every, world
from emulator.links import BurstyLink
from emulator.polls import PoissonPolls
from emulator.traffic import Mmpp, Periodic, Poisson
from firmware_sim.node import Rules
from firmware_sim.radio import NAMED_RADIOS, Radio
from firmware_sim.wire import Params

_SLOW_RADIO, _LOSSY = Radio(attempt=0.03), BurstyLink(0.85, 0.5)
_STORMS = Mmpp.bursts(10.5, 20.0, 200.0, off_rate=0.5)
BOUNDED = "bounded"


def _kind(case: Case, events: int, batch: int | None = None) -> Case:
    """A report is due after so many events, which makes it about ten messages."""
    return replace(case, node=replace(case.node, events_per_report=events, params=Params(0, 0.0, 64, batch)))


# fmt: off
_CASES = [
    _kind(world(BOUNDED, Poisson(1.0), every(1.0), _SLOW_RADIO, Rules(4, 3, 0.03), _LOSSY,
                airtime=0.03, per_poll=4, max_delay=10.0), 28),
    _kind(world("strobe", Poisson(1.0), every(0.125), Radio(attempt=0.004, idle=0.006), alpha=200.0), 22),
    _kind(world("counting", Poisson(1.0), every(1.0), _SLOW_RADIO, Rules(4, 1, 0.03), _LOSSY), 27, batch=0),
    _kind(world("expiring", Poisson(0.5), PoissonPolls(1.0), NAMED_RADIOS["preamble"],
                Rules(airtime=0.004, ttl=15.0), ttl=15.0), 24),
    _kind(world("storm", _STORMS, every(1.0), NAMED_RADIOS["preamble"], Rules(6, 2, 0.004),
                BurstyLink(0.8, 0.6), rejection_cost=20.0), 22),
    _kind(world("battery", Periodic(60.0, 0.01), WIFI_WAIT, WIFI, objective="battery", max_delay=600.0), 20,
          batch=0),
    _kind(world("events", EVENTS, WIFI_WAIT, WIFI), 14),
]
# fmt: on
KINDS = {case.name: case for case in _CASES}


def _told(case: Case) -> dict[str, Any]:
    return {key: getattr(case.settings, key) for key in sorted(case.settings.given)}


SETTINGS = tomli_w.dumps({"nodes": {f"{kind}-*": _told(case) for kind, case in KINDS.items()}})
