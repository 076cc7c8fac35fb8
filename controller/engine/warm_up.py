"""Compiles the kernels, or loads them from the cache, before the first real report has to wait for it."""

import numpy as np

from controller.engine.engine import Engine
from controller.estimation.ledger.event_scan import scanned_rows
from controller.estimation.ledger.stretch import Arrivals
from controller.estimation.polls.fit import PollFit
from controller.estimation.polls.schedule import Schedule
from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.prices import Prices
from controller.estimation.shadows.surface import Surface
from controller.estimation.shadows.world import World
from controller.estimation.slopes.probes import Probes
from controller.policies.loss_guard import safe_shadows
from controller.settings.node import NodeSettings
from firmware_sim.wire import ARRIVAL, CALL, POLL, RADIO, TX, Event, Params, Report


def warm_up_engine() -> None:
    events = []
    for second in range(60):
        arrived = second + second * 0.618 % 0.9
        events += [Event(arrived, ARRIVAL), Event(arrived, CALL)]
        events += [Event(second + 1.0, POLL), Event(second + 1.0, TX, ok=True)]
        events.append(Event(second + 1.0, RADIO, on=0.25 * second))
    engine = Engine(lambda _: NodeSettings.of(per_poll=4))
    engine.take_report("node", Report(1, 0, Params(0, 0.0, 64, 0), events))


def warm_up_shadows() -> None:
    """What the engine needs last. Meanwhile another process can put the rest in the cache."""
    times, ends = np.array([0.5]), np.array([0.0, np.inf])
    polls = Schedule(ends, np.ones(1), np.empty(0), np.empty(0), 0.0, 1.0)
    world = World(times, times + np.inf, np.zeros(1, bool), polls, np.ones((2, 2)), 0, 0, 0.0, np.inf)
    arrivals = Arrivals(times, times, np.ones(1), np.zeros(1))
    Probes(NodeSettings(), 0).run(world, arrivals, Prices(1.0, 1.0), 1.0, 1.0)
    surface = Surface(NodeSettings(), Grid(times, arrivals.theta, 1.0, True), 0)
    surface.run(world, PollFit(1.0), 0)
    safe_shadows(surface, Params(0, 0.0, 1), np.ones(1, bool))
    surface.history.shift(np.zeros(1))
    surface.history.forget_before_change((0, 0), 0.0)
    surface.history.compare(0)


def warm_up() -> None:
    warm_up_shadows()
    scanned_rows(b"[]")
    warm_up_engine()


if __name__ == "__main__":
    warm_up_engine()
