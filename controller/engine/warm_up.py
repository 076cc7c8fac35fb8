"""Compiles the kernels, or loads them from the cache, before the first real report has to wait for it."""

import numpy as np

from controller.engine.engine import Engine
from controller.estimation.shadows.history import History
from controller.settings.node import NodeSettings
from firmware_sim.wire import ARRIVAL, CALL, POLL, RADIO, TX, Event, Params, Report


def warm_up() -> None:
    events = []
    for second in range(40):
        events += [Event(second + 0.25, ARRIVAL), Event(second + 0.25, CALL)]
        events += [Event(second + 1.0, POLL), Event(second + 1.0, TX, ok=True)]
        events.append(Event(second + 1.0, RADIO, on=0.75 * second))
    for settings in (NodeSettings.of(per_poll=4), NodeSettings.of(ttl=60.0)):
        engine = Engine({"node": settings}.__getitem__)
        engine.take_report("node", Report(1, 0, Params(0, 0.0, 64, 0), events))
    History(1).shift(np.zeros(1))
