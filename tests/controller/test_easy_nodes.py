"""What real use of the easy interface does to the daemon: no false problem, and a saving that is true."""

from dataclasses import replace

import pytest

import motetune
from tests.firmware_sim.wifi_sensor import Sensor, World

OFTEN = World(gap_ms=10_000)
SELDOM = World(gap_ms=60_000)
WORLDS = {
    "awake": OFTEN,
    "slow reports": replace(OFTEN, report_ms=500),
    "sleep as planned": replace(OFTEN, sleep="planned"),
    "sleep in whole seconds": replace(OFTEN, sleep="seconds"),
    "sleep off by a tenth": replace(OFTEN, sleep="noisy"),
    "connects fail": replace(OFTEN, failing_connects=0.15),
    "sends fail": replace(OFTEN, failing_sends=0.05),
    "events": World(gap_ms=8000, poisson=True, blocking=False),
    "nothing to gain, and connects fail": replace(SELDOM, failing_connects=0.15),
    "nothing to gain, and connects hang": replace(SELDOM, failing_connects=0.1, timeout_ms=30_000),
    "high prices": replace(SELDOM, sleep="planned", settings={"alpha": 600, "w_max": 1800}),
}


def cost(sensor):
    return sensor.delay_ms + sensor.world.settings.get("alpha", 20) * sensor.on_ms


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_it_is_tuned_truthfully(name):
    tuned, alone = (Sensor(WORLDS[name], 1, tuned).run(1500) for tuned in (True, False))
    (node,) = tuned.tuner.nodes()
    assert tuned.problems.keys() <= {"at_w_max"}
    assert tuned.delivered == list(range(1500 - tuned.node.queued))
    assert (node.poll_source, node.reports_missing) == ("connect", 0)
    shown = node.saved.radio_time / node.saved.radio_time_unbatched
    assert shown == pytest.approx(1 - tuned.on_ms / alone.on_ms, abs=0.04)
    assert cost(tuned) <= (1.02 if "nothing" in name else 0.7) * cost(alone)


def test_the_guides_node_sends_ten_at_a_time():
    world = replace(SELDOM, sleep="planned", settings={"objective": "battery", "max_delay": 600})
    tuned, alone = (Sensor(world, 1, tuned).run(1500) for tuned in (True, False))
    assert not tuned.problems
    assert 539_000 < tuned.node.held[1] < 597_000
    assert 1 - tuned.on_ms / alone.on_ms == pytest.approx(0.88, abs=0.02)


@pytest.mark.slow
def test_many_reports_in_one_visit_are_not_a_push_ignored():
    world = World(gap_ms=1000, memory=2048, blocking=False, settings={"alpha": 5000, "w_max": 600})
    sensor = Sensor(world, 1).run(5000)
    assert sensor.node.held[1] > 150_000
    assert not sensor.problems


def test_an_outage_is_left_out_of_what_is_learned():
    world = replace(OFTEN, outage_ms=(2_000_000, 4_000_000))
    tuned, undisturbed = Sensor(world, 1).run(800), Sensor(OFTEN, 1).run(800)
    (node,), (other,) = tuned.tuner.nodes(), undisturbed.tuner.nodes()
    assert not tuned.problems
    assert node.drops["full"] == tuned.dropped > 100
    assert node.radio.calling == pytest.approx(1, abs=0.02)
    assert node.saved.radio_time / node.saved.messages == pytest.approx(
        other.saved.radio_time / other.saved.messages, rel=0.1
    )


@pytest.mark.parametrize(
    "event", [{"t": 1}, {"t": 9}, {}, {"t": "soon", "ok": 3}, {"t": 5, "why": 1}], ids=str
)
def test_an_outage_of_any_shape_refuses_no_report(event):
    """Firmware older than the event may use its name for anything."""
    events = [{"t": 2, "e": "arrival"}, {"e": "outage", **event}, {"t": 6, "e": "arrival"}]
    tuner = motetune.Tuner()
    tuner.feed("esp", {"boot": 1, "seq": 0, "params": {"version": 0, "w": 0, "theta": 9}, "events": events})
    assert tuner.nodes()[0].arrivals == 2
