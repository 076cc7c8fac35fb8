"""The demo's nodes, in virtual time."""

import pytest

from controller.engine.engine import Engine
from controller.engine.problem_codes import CODES
from emulator.deployment import Deployment
from motetune.studies.demo.nodes import SPEED, demo_nodes, demo_settings


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_no_node_has_a_problem_and_the_untouched_one_gains_no_days(tmp_path, seed):
    notices = []
    engine = Engine(demo_settings(tmp_path).for_node, notices.append)
    Deployment(demo_nodes(), engine, seed).run_until(15 * SPEED)
    assert [notice for notice in notices if notice.kind in CODES] == []
    tuned = [engine.describe(node) for node in engine.nodes if node != "slotted"]
    assert all(node["cost"] < node["cost_unbatched"] for node in tuned)
    slotted = engine.describe("slotted")
    assert (slotted["changes"], slotted["battery_days"]) == (0, slotted["battery_days_unbatched"])
