"""Bad and excessive input costs only itself."""

import asyncio
import itertools
import random
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.speed.kinds import KINDS
from benchmarks.speed.workload import record
from controller.daemon.inbox import MOST_BYTES, MOST_LEAD_BYTES, TURN_BYTES, Inbox, Message
from controller.daemon.logs import NoticeLog
from controller.engine.engine import Engine
from controller.engine.intake import Intake
from controller.engine.packed_report import MOST_EVENTS
from controller.engine.snapshot import describe
from firmware_sim import compact
from firmware_sim.topics import EVENTS, POLLS, Topic
from firmware_sim.wire import encode
from tests.firmware_sim.test_compact import VECTORS
from tests.firmware_sim.test_wire import changed
from tests.helpers import new_engine

SOUND = [changed(node="n"), b'{"receiver":"gw1","boot":1,"first":5119,"t":[870.0,871.0,872.0]}']
SOUND += [line.encode() for line, _ in VECTORS]
PIECES = [
    b"1e999",
    b"-1",
    b"9" * 30,
    b"NaN",
    b"null",
    b"[",
    b"{",
    b'"',
    b"\\ud800",
    b"0",
    b"ffffffff",
    b" ",
    b"\xff",
]


def new_intake(notify=lambda _: None):
    return Intake(new_engine(), notify)


def offer_everywhere(intake, data):
    for kind in (EVENTS, POLLS):
        intake.take_message(Topic("lab", "n", kind), data)
    intake.take_line("port", data, addressed=True)


def assert_sound(intake):
    for tracker in intake.engine.nodes.values():
        node = describe(tracker, with_surface=True)
        assert (0 <= node["w"] <= 30, 1 <= node["theta"] <= 64) == (True, True)
        encode(node)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.binary(min_size=1), st.sampled_from([b"", b"@R1 ", b"@L1 ", b'{"boot":1,"events":']))
def test_arbitrary_bytes_are_refused(data, start):
    intake = new_intake()
    offer_everywhere(intake, start + data)
    assert (intake.taken, intake.refused.total() >= 2) == (0, True)


@pytest.mark.parametrize("seed", range(4))
def test_mutated_reports_never_raise_or_leave_the_bounds(seed):
    pick, intake = random.Random(seed), new_intake()
    for _ in range(3000):
        data = pick.choice(SOUND)
        for _ in range(pick.randint(1, 3)):
            place = pick.randrange(len(data))
            data = (
                data[:place] + pick.choice([*PIECES, pick.randbytes(1)]) + data[place + pick.randrange(3) :]
            )
        # Past the checksum too, or the compact parser would see nothing.
        resealed = data.isascii() and data.startswith(b"@") and pick.random() < 0.8
        offer_everywhere(intake, compact.seal(data[:-9].decode()) if resealed else data)
    assert min(intake.taken, intake.refused["invalid"], intake.refused["checksum"]) > 50
    assert_sound(intake)


def test_too_many_events_or_nodes_are_refused_and_known_nodes_go_on():
    intake = new_intake()
    intake.engine.most_nodes = 2
    crowded = changed(events=[{"t": 0, "e": "a"}] * (MOST_EVENTS + 1)).replace(b" ", b"")
    for node, payload in [("a", crowded), *((node, changed()) for node in "abc"), ("a", changed(seq=42))]:
        intake.take_message(Topic("lab", node, EVENTS), payload)
    assert (+intake.refused, intake.taken) == ({"too_large": 1, "too_many": 1}, 3)


def test_a_stream_of_faults_is_logged_once_for_a_sender_and_twenty_times_in_all(caplog):
    intake = new_intake(NoticeLog())
    for sender in ["a\n\x1b[2J"] * 100 + list(map(str, range(100))):
        intake.take_message(Topic("lab", sender, EVENTS), b"{")
    assert (intake.refused["malformed"], len(caplog.records)) == (200, 20)
    assert caplog.messages[0].startswith(r"a\n\x1b[2J: ")


def test_a_flooding_sender_fills_only_its_share_and_waits_its_turn():
    inbox = Inbox()
    flood, quiet = (
        Message(Topic("lab", name, EVENTS), bytes(1 << 20), False, "mqtt") for name in ("flood", "quiet")
    )
    accepted = sum(inbox.offer(flood) for _ in range(200))
    assert accepted << 20 == pytest.approx(MOST_BYTES / 2, rel=0.05)
    assert inbox.offer(quiet)
    assert [inbox.take().topic.name for _ in range(3)] == ["flood", "quiet", "flood"]


def test_a_few_small_reports_go_in_one_turn_but_a_stream_of_them_does_not():
    inbox = Inbox()
    for name, count in (("stream", 1000), ("burst", 5), ("quiet", 1)):
        for _ in range(count):
            inbox.offer(Message(Topic("lab", name, EVENTS), bytes(1000), False, "mqtt"))
    names = [inbox.take().topic.name for _ in range(len(inbox))]
    first = names.index("burst")
    assert 0 < first <= TURN_BYTES / 1000
    assert names[first:] == ["burst"] * 5 + ["quiet"] + ["stream"] * (1000 - first)


def inbox_with(*senders):
    inbox = Inbox(lambda topic: topic.name.startswith("urgent"))
    for name in senders:
        inbox.offer(Message(Topic("lab", name, EVENTS), bytes(1000), False, "mqtt"))
    return [inbox.take().topic.name for _ in range(len(inbox))]


def test_an_urgent_sender_goes_ahead_of_a_backlog_for_one_turn():
    calm = [f"calm {number}" for number in range(100)]
    names = inbox_with(*calm, *["urgent"] * 50)
    first = names.index("calm 0")
    assert 5 <= first <= TURN_BYTES / 1000
    assert names[first:] == calm + ["urgent"] * (50 - first)


def test_many_urgent_senders_leave_half_of_the_turns_to_the_rest():
    names = inbox_with(*(f"{kind} {number}" for kind in ("calm", "urgent") for number in range(2000)))
    urgent = sum(name.startswith("urgent") for name in names[:2000])
    assert 1000 < urgent <= 1000 + MOST_LEAD_BYTES / 2000
    assert len(set(names)) == 4000


def test_most_pushes_are_seen_coming_and_most_reports_of_a_settled_node_are_not_urgent():
    pushes, settled = [], []
    for kind, case in KINDS.items():
        intake = Intake(Engine(lambda _, case=case: case.settings), lambda _: None)
        for index, payload in enumerate(record(kind, 0, 800, mature=False).payloads):
            is_urgent = not index or intake.engine.nodes["a"].may_push_soon
            pushes += [is_urgent] * len(intake.take_message(Topic("lab", "a", EVENTS), payload))
            settled += [is_urgent] * (index >= 400)
    assert len(pushes) > 30
    assert sum(pushes) > 0.9 * len(pushes)
    assert sum(settled) < 0.25 * len(settled)


@pytest.mark.parametrize("waiting", [3, 10**9], ids=["a few", "a flood"])
async def test_a_long_job_lets_waiting_messages_go_first_and_still_ends(waiting, monkeypatch):
    ticks, inbox, order = itertools.count(), Inbox(), []
    monkeypatch.setattr("controller.daemon.inbox.time", SimpleNamespace(monotonic=lambda: next(ticks) / 800))
    message = Message(Topic("lab", "node", EVENTS), b"{}", False, "mqtt")

    def handle(_):
        order.append("message")
        if order.count("message") < waiting:
            inbox.offer(message)

    inbox.offer(message)
    worker = asyncio.create_task(inbox.hand_to(handle))
    async for _ in inbox.between_messages(range(20)):
        order.append("job")
    worker.cancel()
    assert order[:2] == ["job", "message"]
    assert order.count("job") == 20
    assert order.count("message") == 3 if waiting == 3 else order.count("message") >= 20
