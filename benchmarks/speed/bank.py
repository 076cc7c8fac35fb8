"""The vectorised bank of shadows beside the scalar one, with a limit per poll and a lossy link."""

import functools
from math import inf

import numpy as np

from benchmarks.speed.figure import Figure, cpu_seconds
from controller.estimation.polls.schedule import Schedule
from controller.estimation.shadows.bank import BUFFERED, Bank
from controller.estimation.shadows.grid import Scales, make_grid
from controller.estimation.shadows.scalar_bank import ScalarBank
from controller.estimation.shadows.vector_bank import VectorBank
from controller.estimation.shadows.world import World
from controller.settings.node import NodeSettings
from firmware_sim.node import FIRMWARE_DEFAULT

_SETTINGS = NodeSettings.of(per_poll=6, retries=2, rejection_cost=20.0)
_LINK = np.array([[0.32, 0.92], [0.32, 0.92]])
_STRETCHES, _MESSAGES, _SECONDS = 300, 100, 100.0


def measure() -> list[Figure]:
    w, theta, *_ = make_grid(_SETTINGS, Scales(1.0, True), FIRMWARE_DEFAULT, FIRMWARE_DEFAULT)
    shadows = len(w) * len(theta)
    rng = np.random.default_rng(1)
    worlds = [_world(stretch * _SECONDS, rng) for stretch in range(_STRETCHES)]
    jobs = [
        lambda make=make: _buffered(make(w, theta, np.zeros(len(theta))), worlds)
        for make in (VectorBank, functools.partial(ScalarBank, list_up_to=0))
    ]
    assert np.isclose(jobs[0](), jobs[1]())
    vector, scalar = cpu_seconds(*jobs)
    steps = shadows * _STRETCHES * _MESSAGES / 1e9
    detail = f"{vector / steps:.2f} ns and {scalar / steps:.1f} ns a message for each of {shadows} shadows"
    return [Figure("Vectorised shadows: faster than scalar ones", scalar / vector, "×", detail, at_least=4)]


def _buffered(bank: Bank, worlds: list[World]) -> float:
    return sum(float(bank.run(world)[BUFFERED].sum()) for world in worlds)


def _world(start: float, rng: np.random.Generator) -> World:
    """One message and one poll a second."""
    arrivals, end = start + np.sort(rng.random(_MESSAGES)) * _SECONDS, start + _SECONDS
    polls = Schedule(np.array([start, end, inf]), np.ones(2), np.empty(0), np.empty(0), start, end)
    never = np.full(_MESSAGES, inf), np.zeros(_MESSAGES, bool)
    return World(arrivals, *never, polls, _LINK, _SETTINGS.per_poll, _SETTINGS.retries, 0.0, inf)
