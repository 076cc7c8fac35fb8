"""The demo's nodes. Each shows something else that the best values depend on."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.settings.site import SiteSettings, settings_from
from emulator.links import BurstyLink
from emulator.polls import PeriodicPolls, PoissonPolls
from emulator.radio_meter import CounterSpec
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.timeline import Clock
from emulator.traffic import Mmpp, Poisson, Traffic
from emulator.waits import ConnectSpec
from firmware_sim.node import Rules
from firmware_sim.radio import NAMED_RADIOS
from firmware_sim.wire import Params

SPEED = 60
_CC2420_MILLIWATTS, _ESP32_MILLIWATTS = 52.2, 330.0

_RANDOM = ReceiverSpec("random", PoissonPolls(1.0))
_SECONDLY = ReceiverSpec("secondly", PeriodicPolls(1.0, 0.002))
_BRISK = ReceiverSpec("brisk", PeriodicPolls(0.25, 0.001), Clock(5000.0, 40.0), polls_per_report=100)
_ACCESS_POINT = ConnectSpec("access-point", 2.5)

# The daemon is told only these. It learns the radios and the firmware's rules from the reports.
_PRICES: dict[str, dict[str, Any]] = {
    "deadline": {"max_delay": 2.0},
    "wifi": {"objective": "battery", "max_delay": 20.0, "radio_mw": _ESP32_MILLIWATTS, "radio_ma": 100.0},
    "small-buffer": {"alpha": 100.0, "theta_max": 12},
    "phase-lock": {"alpha": 200.0},
    "slotted": {"alpha": 200.0},
}


def demo_nodes() -> list[NodeSpec]:
    storms = Mmpp.bursts(10.0, 10.0, 60.0, off_rate=0.5)
    return [
        _node("steady", Poisson(1.0), _RANDOM),
        _node("chatty", Poisson(4.0), _SECONDLY),
        _node("bursty", Mmpp.bursts(3.0, 4.0, 16.0), _RANDOM),
        replace(_node("small-buffer", Poisson(1.0), _SECONDLY), params=Params(0, 0.0, 12, batch=0)),
        _node("brisk-polls", Poisson(1.5), _BRISK),
        _node("poor-link", Poisson(0.8), _SECONDLY, link=BurstyLink(0.7, 0.4)),
        _node("storms", storms, _SECONDLY),
        _node("short-visits", Poisson(1.1), _RANDOM, per_poll=8),
        _node("deadline", Poisson(1.2), _SECONDLY),
        _node("wifi", Poisson(0.5), _ACCESS_POINT, "wifi"),
        _node("phase-lock", Poisson(3.0), _BRISK, "phase-lock"),
        # Batching would only delay this one's messages.
        _node("slotted", Poisson(2.0), _SECONDLY, "slotted"),
    ]


def _node(
    name: str,
    traffic: Traffic,
    receiver: ReceiverSpec | ConnectSpec,
    radio: str = "preamble",
    link: BurstyLink | None = None,
    **rules: int,
) -> NodeSpec:
    terms = NAMED_RADIOS[radio]
    firmware = Rules(airtime=terms.attempt, **rules)
    spec = NodeSpec(name, traffic, receiver, link or BurstyLink(), firmware, events_per_report=12)
    return replace(spec, radio=terms, counter=CounterSpec())


def demo_settings(folder: Path) -> SiteSettings:
    return settings_from(
        {
            "site": "demo",
            "mqtt": {"url": "mqtt://127.0.0.1:0"},
            "http": {"listen": "127.0.0.1:0"},
            "defaults": {
                "radio_mw": _CC2420_MILLIWATTS,
                "battery_mah": 2000.0,
                "radio_ma": 17.4,
                "sleep_ua": 20.0,
            },
            "nodes": _PRICES,
        },
        folder,
    )
