"""The two-byte costs of the history, against plain arithmetic on whole ones."""

import numpy as np
import pytest

from controller.estimation.persistence import plain, recall, remember
from controller.estimation.shadows.history import History
from tests.helpers import new_engine, node_spec, run

# Shadows from 0.1% to a thousand times dearer than the best.
LEVELS = 1 + np.append(0, np.geomspace(0.001, 1000, 99))


def noisy_costs(stretches, scale):
    luck = np.random.default_rng(0).normal(1, 0.01, (stretches, len(LEVELS)))
    return 100 * scale * LEVELS * luck


def assert_compares_as(history, costs, messages):
    means = costs.sum(axis=0) / messages
    cost, gains, _ = history.compare(0)
    assert cost == pytest.approx(means[0], rel=1e-4)
    assert gains == pytest.approx(means[0] - means, rel=0.005, abs=2e-4 * means[0])


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e12])
def test_gains_survive_merging_at_any_scale(scale):
    history, costs = History(len(LEVELS)), noisy_costs(150, scale)
    for row in costs:
        history.add(row, 100)
    assert history.messages == 15_000
    assert_compares_as(history, costs, 15_000)


def test_thousands_of_small_additions_to_one_row_are_not_rounded_away():
    history, costs = History(len(LEVELS)), noisy_costs(5000, 1.0)
    for row in costs:
        history.add(row, 1)
    assert history.rows == 1
    # Each rounding errs by under 0.1% of the sum so far, and √5000 of them add up to about 2.5%.
    assert history.compare(0)[1][50:] == pytest.approx((costs[:, :1] - costs).mean(axis=0)[50:], rel=0.1)


def test_whole_costs_from_an_early_state_file_are_taken():
    history, costs = History(len(LEVELS)), noisy_costs(16, 1.0)
    recall(
        history, {"rows": 9, "costs": plain(costs.astype(np.float32)), "messages": plain(np.full(16, 100.0))}
    )
    assert_compares_as(history, costs[:9], 900)


def test_no_two_remembered_attributes_share_a_key():
    def check(thing):
        assert len(remember(thing)) == len(thing.REMEMBERED), type(thing)
        parts = [getattr(thing, name) for name in thing.REMEMBERED]
        return 1 + sum(check(part) for part in parts if hasattr(part, "REMEMBERED"))

    engine = new_engine()
    run(node_spec(), engine, 50)
    tracker = engine.nodes["node"]
    assert sum(map(check, (tracker, tracker.estimator, tracker.estimator.surface))) > 12
