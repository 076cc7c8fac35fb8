"""A settled node keeps few shadows and is looked at less often, yet follows its traffic."""

import subprocess
import sys
from dataclasses import replace

import pytest

from benchmarks.cases import CASES, GRID
from benchmarks.speed.kinds import KINDS
from benchmarks.trial import new_engine
from benchmarks.truth import Truth
from emulator.deployment import Deployment
from emulator.traffic import Changing, Poisson
from tests.helpers import node_spec, run
from tests.programs import ROOT


def shadows(engine):
    grid = engine.nodes["node"].estimator.surface.grid
    return len(grid.w) * len(grid.theta)


@pytest.mark.parametrize("kind", ["bounded", "counting", "battery"])
def test_a_settled_node_keeps_a_quarter_of_its_shadows(kind):
    engine = new_engine(KINDS[kind].settings)
    deployment = Deployment([KINDS[kind].node], engine, 0)
    deployment.run_messages("node", 200)
    young = shadows(engine)
    deployment.run_messages("node", 7000)
    assert shadows(engine) < young / 4


def test_an_old_node_still_follows_a_change_within_2500_messages():
    case = CASES["rate 0.1 to 5, periodic"]
    spec = node_spec(Changing(Poisson(0.1), 200_000.0, Poisson(5.0)), GRID, events_per_report=30)
    engine = new_engine(case.settings)
    deployment = Deployment([spec], engine, 0)
    deployment.run_until(200_000.0)
    mote, truth = deployment.motes["node"], Truth(case, 100_000)
    assert engine.nodes["node"].estimator.stretches < mote.offered / 130
    deployment.run_messages("node", mote.offered + 2500)
    assert truth.cost(*mote.node.params.values) <= 1.03 * truth.cost(*truth.best)


def test_an_old_node_follows_a_slow_drift():
    traffic = Poisson(4.0)
    for step in range(14):
        rate = 4.0 / 1.2 ** (step + 1)
        traffic = Changing(Poisson(rate), 1500 / rate, traffic)
    case = CASES["poisson"]
    mote = run(node_spec(traffic, events_per_report=30), new_engine(case.settings), 32_000)
    truth = Truth(replace(case, node=node_spec(Poisson(4.0))), 200_000)
    assert truth.cost(*mote.node.params.values) <= 1.03 * truth.cost(*truth.best)


_LATE_COMPILES = """
from numba.core.dispatcher import Dispatcher
from benchmarks.speed.workload import KINDS, record
from controller.engine import warm_up

warm_up.warm_up()
compile_one = Dispatcher.compile

def note(kernel, signature):
    if kernel.py_func.__module__.startswith("controller"):
        print(kernel.py_func.__qualname__, signature)
    return compile_one(kernel, signature)

Dispatcher.compile = note
for kind in KINDS:
    record(kind, 0, 60, mature=False)
"""


def test_no_report_has_to_wait_for_the_compiler():
    assert subprocess.check_output([sys.executable, "-c", _LATE_COMPILES], cwd=ROOT, text=True) == ""
