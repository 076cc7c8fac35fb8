"""Compiles the kernels, or loads them from the cache, before the first real report has to wait for it."""

from controller.engine.engine import Engine
from controller.settings.node import NodeSettings
from firmware_sim.wire import ARRIVAL, CALL, POLL, TX, Event, Params, Report


def warm_up() -> None:
    events = []
    for second in range(40):
        events += [Event(second + 0.25, ARRIVAL), Event(second + 0.25, CALL)]
        events += [Event(second + 1.0, POLL), Event(second + 1.0, TX, ok=True)]
    for settings in (NodeSettings.of(per_poll=4), NodeSettings.of(ttl=60.0)):
        Engine({"node": settings}.__getitem__).take_report("node", Report(1, 0, Params(0, 0.0, 64), events))
