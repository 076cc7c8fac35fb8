import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.engine.intake import Intake
from controller.engine.snapshot import describe
from firmware_sim.topics import EVENTS, POLLS, Topic, parse_topic
from tests.helpers import new_engine

NODE, RECEIVER = Topic("lab", "m3-101", EVENTS), Topic("lab", "gw1", POLLS)
REPORT = {
    "boot": 3,
    "seq": 41,
    "params": {"version": 7, "w": 2.5, "theta": 1},
    "receiver": "gw1",
    "events": [
        {"t": 100.2, "e": "arrival"},
        {"t": 101.0, "e": "arrival"},
        {"t": 101.0, "e": "drop", "why": "full"},
        {"t": 102.7, "e": "call"},
        {"t": 103.1, "e": "poll", "n": 5120},
        {"t": 103.1, "e": "tx", "ok": False},
        {"t": 103.1, "e": "tx", "ok": True},
    ],
}


def changed(**keys):
    return json.dumps(REPORT | keys).encode()


def take(*payloads, topic=NODE):
    notices = []
    intake = Intake(new_engine(), notices.append)
    for payload in payloads:
        intake.take_message(topic, payload)
    return intake, notices


def test_one_report_gives_its_cost():
    node = describe(take(changed())[0].engine.nodes["m3-101"])
    assert node["cost"] == pytest.approx((2.9 + 20 * 0.4 + 100) / 2)
    assert node["gradient_theta"] == pytest.approx((2.1 - 100) / 2)
    assert (node["arrivals"], node["applied_version"], node["prr"]) == (2, 7, 0.5)


def test_unknown_keys_and_event_kinds_are_ignored():
    events = [{"e": "battery", "t": "soon", "n": -1}, *({**event, "rssi": -70} for event in REPORT["events"])]
    plain, extended = (take(payload)[0] for payload in (changed(), changed(events=events, firmware="2.1")))
    assert describe(extended.engine.nodes["m3-101"]) == describe(plain.engine.nodes["m3-101"])


@pytest.mark.parametrize(
    ("payload", "reason", "words"),
    [
        (b"hello", "malformed", "not JSON"),
        (changed()[:-9], "malformed", "truncated"),
        (b'{"x":' + b"[" * 100_000, "malformed", "nested"),
        (changed(events=[{"t": float("nan"), "e": "call"}]), "invalid", "events[0].t"),
        (b" " * (2 << 20), "too_large", "limit"),
        (b"[]", "invalid", "object"),
        (changed(params={"version": 1, "w": 1}), "invalid", "theta"),
        (changed(params={"version": 1, "w": -1, "theta": 4}), "invalid", "params.w"),
        (changed(seq=2**32), "invalid", "seq"),
        (changed(events=[{"t": 1e300, "e": "call"}]), "invalid", "events[0].t"),
        (changed(events=[{"t": 1, "e": "tx"}]), "invalid", "`ok`"),
        (changed(events=[{"t": 1, "e": "drop", "why": "bored"}]), "invalid", "`why`"),
        (changed(events=REPORT["events"][::-1]), "disordered", "event 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_report_is_counted_and_explained_and_changes_nothing(payload, reason, words):
    intake, notices = take(payload)
    assert (+intake.refused, intake.engine.nodes) == ({reason: 1}, {})
    assert words in notices[0].text


def test_polls_that_go_backwards_are_refused():
    assert +take(b'{"boot":1,"first":0,"t":[2,1]}', topic=RECEIVER)[0].refused == {"disordered": 1}


def test_topics():
    assert parse_topic("motetune/lab/node/m3 101/events") == Topic("lab", "m3 101", EVENTS)
    assert str(RECEIVER) == "motetune/lab/receiver/gw1/polls"
    assert parse_topic("motetune/lab/node/gw1/polls") is None


EVENT = st.fixed_dictionaries(
    {
        "e": st.sampled_from(["arrival", "arrival", "call", "poll", "tx", "drop"]),
        "t": st.sampled_from([0, 0, 0, 1e-9, 0.3, 1, 1e9]),
        "why": st.sampled_from(["full", "expired", "moved"]),
        "ok": st.booleans(),
    }
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(EVENT, min_size=1, max_size=12), st.integers(0, 3))
def test_events_that_no_node_could_send_leave_the_values_in_bounds(pattern, w):
    now, events = 0, []
    for event in [{"e": "arrival", "t": 0}, {"e": "call", "t": w}, *pattern] * 60:
        now += event["t"]
        events.append(event | {"t": now})
    intake, _ = take(changed(events=events, params={"version": 0, "w": w, "theta": 5}))
    node = describe(intake.engine.nodes["m3-101"], with_surface=True)
    assert 0 <= node["w"] <= 30
    assert 1 <= node["theta"] <= 64
