"""A settled node keeps few shadows and is looked at less often, yet follows its traffic."""

import subprocess
import sys
from dataclasses import replace

import pytest

from benchmarks import battery
from benchmarks.cases import CASES, GRID
from benchmarks.speed.kinds import KINDS
from benchmarks.trial import new_engine
from benchmarks.truth import Truth
from controller.estimation.shadows.grid_fit import GridFit
from controller.estimation.shadows.spacing import Scales, make_grid
from controller.settings.node import NodeSettings
from emulator.deployment import Deployment
from emulator.traffic import Changing, Poisson
from firmware_sim.wire import Params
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


@pytest.mark.parametrize("name", ["random polls, 12 s", "buffer fills first"])
@pytest.mark.parametrize("seed", range(4))
def test_steady_traffic_keeps_its_evidence_though_shadows_come_back_and_estimates_settle(name, seed):
    case = battery.WORLDS[name]
    engine = new_engine(case.settings)
    Deployment([case.node], engine, seed).run_messages(case.node.id, 6000)
    assert engine.nodes[case.node.id].estimator.surface.history.messages > 5000


@pytest.mark.parametrize("gap", [0.1, 0.3, 1.0, 3.0])
def test_a_grid_that_still_fits_has_the_batch_that_sparse_traffic_needs(gap):
    settings, held = NodeSettings(), Params(0, 0.0, 64, 0)
    grid, sparse = make_grid(settings, Scales(1.0, False, gap=gap), held, held), Scales(1.0, False, gap=10.0)
    assert GridFit().is_outgrown(grid, sparse, settings, False) or 2 in grid.counts
