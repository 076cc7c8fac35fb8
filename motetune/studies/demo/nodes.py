"""The demo's nodes. Each shows something else that the best values depend on."""

from pathlib import Path
from typing import Any

from controller.settings.site import SiteSettings, settings_from
from emulator.links import BurstyLink
from emulator.polls import PeriodicPolls, PoissonPolls
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.timeline import Clock
from emulator.traffic import Mmpp, Poisson, Traffic
from firmware_sim.node import Rules

SPEED = 60
_CC2420_MILLIWATTS = 52.2
_RANDOM = ReceiverSpec("random", PoissonPolls(1.0))
_SECONDLY = ReceiverSpec("secondly", PeriodicPolls(1.0, 0.002))
_BRISK = ReceiverSpec("brisk", PeriodicPolls(0.25, 0.001), Clock(5000.0, 40.0), polls_per_report=100)
_FIRMWARE: dict[str, dict[str, Any]] = {
    "storms": {"per_poll": 6, "retries": 2},
    "overloaded": {"per_poll": 1},
    "slow-radio": {"airtime": 0.05},
}
_PRICES: dict[str, dict[str, Any]] = {
    "storms": {"rejection_cost": 20.0},
    "overloaded": {"alpha": 0.0, "rejection_cost": 25.0},
    "low-battery": {"alpha": 100.0},
    "deadline": {"max_delay": 2.0},
}


def demo_nodes() -> list[NodeSpec]:
    def node(name: str, traffic: Traffic, receiver: ReceiverSpec, link: BurstyLink | None = None) -> NodeSpec:
        rules = Rules(**_FIRMWARE.get(name, {}))
        return NodeSpec(name, traffic, receiver, link or BurstyLink(), rules, events_per_report=12)

    return [
        node("steady", Poisson(1.0), _RANDOM),
        node("steady-grid", Poisson(1.0), _SECONDLY),
        node("chatty", Poisson(4.0), _SECONDLY),
        node("quiet", Poisson(0.2), _RANDOM),
        node("bursty", Mmpp.bursts(3.0, 4.0, 16.0), _RANDOM),
        node("brisk-polls", Poisson(1.5), _BRISK),
        node("poor-link", Poisson(0.8), _SECONDLY, BurstyLink(0.7, 0.4)),
        node("storms", Mmpp.bursts(10.0, 10.0, 60.0, off_rate=0.5), _SECONDLY, BurstyLink(0.8, 0.6)),
        node("overloaded", Poisson(1.1), _RANDOM),
        node("slow-radio", Poisson(1.0), _RANDOM),
        node("low-battery", Poisson(0.7), _RANDOM),
        node("deadline", Poisson(1.2), _SECONDLY),
    ]


def demo_settings(folder: Path) -> SiteSettings:
    return settings_from(
        {
            "site": "demo",
            "mqtt": {"url": "mqtt://127.0.0.1:0"},
            "http": {"listen": "127.0.0.1:0"},
            "defaults": {"radio_mw": _CC2420_MILLIWATTS},
            "nodes": {name: _FIRMWARE.get(name, {}) | _PRICES.get(name, {}) for name in _FIRMWARE | _PRICES},
        },
        folder,
    )
