"""A quick version of benchmarks/radios.py."""

import functools

import pytest

from benchmarks import radios
from benchmarks.radio_cases import OTHERS, STANDARD, WORLDS
from benchmarks.truth import Truth
from tests.helpers import codes, new_engine, run


@functools.cache
def truth_of(name):
    return Truth(WORLDS[name], 200_000)


@pytest.mark.parametrize(
    ("name", "alone", "best"),
    [
        ("strobe", 12.79, 5.66),
        ("phase-lock", 2.307, 2.288),
        ("slotted", 1.616, 1.616),
        ("wifi-timer", 1742, 440),
        ("wifi-events", 22.10, 20.79),
        ("wifi-tail", 25.74, 13.02),
        ("untold-rules", 9.21, 7.08),
    ],
)
def test_the_emulator_agrees_with_an_independent_simulation(name, alone, best):
    truth = truth_of(name)
    assert (truth.cost(0.0, 64), truth.cost(*truth.best)) == pytest.approx((alone, best), rel=0.025)


@pytest.mark.parametrize(
    "name",
    [*(case.name for case in STANDARD), *(pytest.param(c.name, marks=pytest.mark.slow) for c in OTHERS)],
)
def test_auto_is_near_the_best_and_its_saving_is_true(name):
    runs = [radios.run(WORLDS[name], truth_of(name), seed) for seed in range(3)]
    assert radios.passes(WORLDS[name], runs), runs


@pytest.mark.parametrize("case", STANDARD, ids=lambda case: case.name)
def test_a_healthy_node_has_no_problem(case):
    engine = new_engine(**{key: getattr(case.settings, key) for key in case.settings.given})
    run(case.node, engine, 3000, seed=7)
    assert codes(engine.describe("node")) == []
