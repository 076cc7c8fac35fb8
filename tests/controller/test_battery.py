"""The battery objective, and the battery's life: a quick version of benchmarks/battery.py."""

from dataclasses import replace

import pytest

from benchmarks import radio_cases
from benchmarks.battery import LIMIT, WORLDS, Bench, settled
from controller.errors import InputError
from controller.settings.layers import layered
from firmware_sim.wire import Params, Values
from tests.helpers import codes, new_engine, run

TIMER = WORLDS["wifi-timer, 600 s"]
CURRENTS = {"battery_mah": 2000, "radio_ma": 80, "sleep_ua": 20}


def with_keys(case, **keys):
    return replace(case, settings=case.settings.but(**keys))


def test_a_reading_a_minute_goes_ten_to_a_visit_and_lasts_nine_times_as_long():
    node = settled(TIMER, 0, 2000)
    assert node["w"] == pytest.approx(540, abs=2)
    assert (node["battery_days"], node["battery_days_unbatched"]) == pytest.approx((193, 21.4), rel=0.05)
    assert (codes(node), node["cost"]) == ([], node["radio_time"])
    assert node["cost_best"] == pytest.approx(node["cost"], rel=0.05)


def test_alpha_and_a_price_on_loss_are_not_used():
    nodes = [
        settled(with_keys(TIMER, **keys), 0, 500) for keys in ({}, {"alpha": 0.0, "rejection_cost": 0.0})
    ]
    assert nodes[0] == nodes[1]


QUICK = ("strobe, 10 s", "buffer fills first")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in WORLDS]
)
def test_it_settles_near_the_least_radio_time_within_the_bounds(name):
    bench, node = Bench(WORLDS[name], 50_000), settled(WORLDS[name], 0)
    found = bench.measure(Values(node["w"], node["theta"], node["batch"] or 0))
    assert bench.is_within_bounds(found)
    assert found.radio <= (1 + LIMIT) * bench.least_radio()


def test_where_waiting_saves_nothing_even_a_nodes_own_wait_is_taken_away():
    case = WORLDS["slotted, 30 s"]
    case = replace(case, node=replace(case.node, params=Params(0, 20.0, 64)))
    assert settled(case, 0, 2000)["w"] < 1


def test_the_life_counts_idle_listening_under_either_objective():
    spec, engine = radio_cases.WORLDS["strobe"].node, new_engine(alpha=200.0, **CURRENTS)
    run(spec, engine, 5000)
    node = engine.describe("node")
    # A message a second; without batching it waits half a period of 0.125 s for each 1.06 messages.
    shares = node["radio_time"] + 0.006, 0.0625 / 1.066 + 0.004 + 0.006
    right = [2000 / (80 * share + 0.02) / 24 for share in shares]
    assert [node["battery_days"], node["battery_days_unbatched"]] == pytest.approx(right, rel=0.1)
    assert settled(radio_cases.WORLDS["strobe"], 0, 200)["battery_days"] is None


def test_w_max_follows_max_delay_unless_it_is_set():
    battery = {"objective": "battery", "max_delay": 600}
    tables = (
        [battery],
        [battery, {"w_max": 50}],
        [battery, {"max_delay": 90}],
        [battery, {"objective": "cost"}],
    )
    assert [layered(each, "defaults").w_max for each in tables] == [600, 50, 90, 30]
    assert layered([battery, {"pin": {"w": 300}}], "defaults").pin.w == 300


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "battery"}, "needs max_delay"),
        ({"objective": "battery", "max_delay": "soon"}, "max_delay"),
        ({"objective": "batery", "max_delay": 1}, "objective"),
        ({"objective": "battery", "max_delay": 1, "policy": "gradient"}, "gradient"),
        ({"battery_mah": 2000}, "needs radio_ma"),
        ({"battery_mah": 2000, "radio_ma": 80}, "needs sleep_ua"),
    ],
)
def test_missing_figures_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        layered([keys], "defaults")
