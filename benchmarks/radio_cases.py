"""Nodes with real radios. The daemon is told only prices and bounds; it must learn the rest."""

from typing import Any

from benchmarks.cases import Case
from controller.settings.node import NodeSettings
from emulator.links import BurstyLink
from emulator.polls import PeriodicPolls, PoissonPolls, Polling
from emulator.radio_meter import CounterSpec
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import Mmpp, Periodic, Poisson, Sum, Traffic
from emulator.waits import ConnectSpec
from firmware_sim.node import Rules
from firmware_sim.radio import NAMED_RADIOS, Radio

LIMIT = 0.03
# That is about ten messages.
_EVENTS_PER_REPORT = 35
_COUNTER = CounterSpec()
_PERFECT = BurstyLink()


def world(
    name: str,
    traffic: Traffic,
    wait: Polling | ConnectSpec,
    radio: Radio,
    rules: Rules | None = None,
    link: BurstyLink = _PERFECT,
    counter: CounterSpec = _COUNTER,
    **prices: Any,
) -> Case:
    receiver = wait if isinstance(wait, ConnectSpec) else ReceiverSpec("gw", wait)
    rules = rules or Rules(airtime=radio.attempt)
    node = NodeSpec(
        "node",
        traffic,
        receiver,
        link,
        rules,
        events_per_report=_EVENTS_PER_REPORT,
        radio=radio,
        counter=counter,
    )
    return Case(name, node, NodeSettings.of(**prices), LIMIT)


def every(period: float) -> PeriodicPolls:
    return PeriodicPolls(period, 0.001)


WIFI, WIFI_WAIT = NAMED_RADIOS["wifi"], ConnectSpec("ap", 2.5)
EVENTS = Mmpp.bursts(5.05, 4.0, 200.0, off_rate=0.05)
_MINUTELY = Periodic(60.0, 0.01)
_SLOW: dict[str, Any] = {"alpha": 600.0, "w_max": 1800.0}
_PHASE_LOCK = Radio(0.0, 0.008, attempt=0.004, idle=0.002)

# fmt: off
STANDARD = [
    world("strobe", Poisson(1.0), every(0.125), Radio(attempt=0.004, idle=0.006), alpha=200.0),
    world("phase-lock", Poisson(1.0), every(0.5), _PHASE_LOCK, alpha=200.0),
    world("slotted", Poisson(2.0), every(1.01), Radio(0.0, attempt=0.005, idle=0.003), Rules(airtime=0.01),
          BurstyLink(0.9), alpha=200.0),
    world("wifi-timer", _MINUTELY, WIFI_WAIT, WIFI, **_SLOW, rejection_cost=20_000.0),
    world("wifi-events", EVENTS, WIFI_WAIT, WIFI),
    world("wifi-tail", Poisson(0.5), ConnectSpec("ap", 0.15, 0.3), Radio(attempt=0.002, tail=2.0)),
    world("untold-rules", Poisson(1.0), every(1.0), Radio(attempt=0.03), Rules(4, 1, 0.03),
          BurstyLink(0.85, 0.5)),
]
OTHERS = [
    world("cellular, each 5 min", Periodic(300.0, 1.0), ConnectSpec("cell", 1.5, 0.5),
          Radio(attempt=0.2, tail=10.0), alpha=600.0, w_max=7200.0),
    world("cellular, never off", Poisson(1.0), ConnectSpec("cell", 0.3), NAMED_RADIOS["cellular"],
          alpha=100.0, w_max=120.0, rejection_cost=1000.0),
    world("Wi-Fi that stalls", Periodic(10.0, 0.05), ConnectSpec("ap", 1.0, 0.3, 0.05, 15.0), WIFI, **_SLOW),
    world("constant wait", _MINUTELY, ConnectSpec("ap", 2.5, 0.0), WIFI, **_SLOW),
    world("timer, dear visit, no wait", Periodic(30.0, 0.01), ConnectSpec("ap", 0.001),
          Radio(0.0, 1.5, attempt=0.05), **_SLOW),
    world("timer on slots", Periodic(10.0, 0.3), every(1.01), Radio(0.0, attempt=0.005, idle=0.003),
          alpha=200.0),
    world("timer and events", Sum([_MINUTELY, Poisson(0.005)]), WIFI_WAIT, WIFI, **_SLOW),
    world("dear visit, random polls", Poisson(2.0), PoissonPolls(0.3),
          Radio(0.3, 0.5, attempt=0.01, idle=0.01)),
    world("100 messages/s", Poisson(100.0), PeriodicPolls(0.02, 2e-5), Radio(0.0, 0.002, attempt=0.0002)),
    world("counter in whole seconds", Poisson(1.0), every(0.5), _PHASE_LOCK, counter=CounterSpec(0.05, 1.0),
          alpha=200.0),
    world("noisy counter that wraps", Poisson(0.3), WIFI_WAIT, WIFI, counter=CounterSpec(0.3, 0.1, 65.536)),
    world("always on", Poisson(1.0), every(0.5), Radio(0.0, idle=1.0), Rules(airtime=0.004)),
]
# fmt: on
WORLDS = {case.name: case for case in (*STANDARD, *OTHERS)}
