"""Reports among whatever else a serial line carries."""

import json
import tracemalloc

import pytest

from controller.engine.intake import Intake
from controller.engine.serial_lines import LineSplitter
from firmware_sim import compact
from firmware_sim.topics import EVENTS, Topic
from firmware_sim.wire import WireError
from tests.helpers import new_engine
from tests.programs import motetune, shared_data

JSON = (
    b'{"node":"m3-7","boot":1,"seq":0,"params":{"version":0,"w":60,"theta":8},'
    b'"events":[{"t":1,"e":"arrival"}]}'
)
COMPACT = compact.seal("@R1 m3-7 1 0 0 ea60 8 3e8 0 3e8 - A")
ANSWERS = {
    JSON: b'{"node":"m3-7","version":1,"w":30.0,"theta":8}',
    COMPACT: compact.seal("@P1 m3-7 1 7530 8"),
}
WRAPPINGS = {
    "bare": b"%s\n",
    "IoT-LAB": b"1578319671.678689;m3-101;%s\n",
    "Cooja": b"00:00.279\tID:25\t%s\n",
    "FlockLab": b"1554798789.712321,2,2,r,\0%s\0\n",
    "Contiki-NG": b"[INFO: Main      ] %s\n",
    "Zephyr": b"[00:00:01.234,567] \x1b[0m<inf> app: %s\x1b[0m\r\n",
    "ESP-IDF": b"\x1b[0m\x1b[0;32mI (1234) app: %s\n\x1b[0m",
    "RIOT": b"2024-01-31 12:00:00,123 # %s\n",
    "bad UTF-8, bare CR": b"\xff\xfe\xc3 %s \xe2\x82\r",
    "braces around": b'{core 0} {"level":"info"} %s {"took":3} }\n',
    "inside a JSON log": b'{"level":"info","data":%s}\n',
    "after half a line": JSON[40:] + b"\n" + COMPACT[9:] + b"\n%s\n",
    "after a reset in mid-line": JSON[:-9] + b'},{"t":2,"e":"call"' * 99 + b"%s\n",
}


def take(data, piece=10_000, addressed=False):
    intake, lines, answers = Intake(new_engine(), lambda _: None), LineSplitter(), []
    for start in range(0, len(data), piece):
        for line in lines.feed(data[start : start + piece]):
            answers += [answer.payload for answer in intake.take_line("port", line, addressed)]
    return intake, answers


@pytest.mark.parametrize("piece", [1, 10_000])
@pytest.mark.parametrize("report", [JSON, COMPACT], ids=["json", "compact"])
@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_a_report_is_found_and_answered_in_its_own_form(wrapping, report, piece):
    intake, answers = take(WRAPPINGS[wrapping] % report, piece)
    assert answers == [ANSWERS[report]]
    assert intake.engine.nodes["m3-7"].estimator.ledger.arrivals == 1


@pytest.mark.parametrize("report", [JSON, COMPACT], ids=["json", "compact"])
def test_codes_and_nuls_inside_a_report_and_a_lost_line_feed(report):
    assert take(report[:20] + b"\0\x1b[1;31m" + report[20:] + b"\n")[1] == [ANSWERS[report]]
    other = JSON.replace(b"m3-7", b"other")
    assert set(take(report + other + b"\n")[0].engine.nodes) == {"m3-7", "other"}


def test_an_aggregator_addresses_the_answer_and_names_a_node_without_an_id():
    prefix = b"1578319671.678689;m3-101;"
    assert take(prefix + COMPACT + b"\n", addressed=True)[1] == [b"m3-101;" + ANSWERS[COMPACT]]
    (answer,) = take(prefix + JSON.replace(b"m3-7", b"a;b") + b"\n", addressed=True)[1]
    _address, text = answer.split(b";")
    assert json.loads(text)["node"] == "a;b"
    nameless = compact.seal("@R1 - 1 0 0 0 8 3e8 0 3e8 - A") + b"\n"
    assert list(take(prefix + nameless, addressed=True)[0].engine.nodes) == ["m3-101"]
    assert +take(nameless)[0].refused == {"invalid": 1}


def test_mqtt_takes_the_compact_form_too():
    intake = Intake(new_engine(), lambda _: None)
    (answer,) = intake.take_message(Topic("lab", "by-topic", EVENTS), COMPACT + b"\n")
    assert (answer.node, answer.payload) == ("by-topic", ANSWERS[COMPACT])


def test_a_receiver_reports_on_a_line_in_either_form():
    lines = b'{"receiver":"gw","boot":1,"first":0,"t":[1,2]}\n' + compact.seal("@L1 gw 1 2 1 0 3 PP1") + b"\n"
    assert take(lines)[0].taken == 2


def test_logging_and_echoed_pushes_are_no_faults_but_damaged_reports_are():
    captures = [
        shared_data(f"serial/{name}.txt").read_bytes() for name in ("esp32-boot", "iotlab-aggregator")
    ]
    intake, _ = take(
        b"\n".join([*captures, *ANSWERS.values(), b'{"boot":3,"events":2}', b""]), addressed=True
    )
    assert (intake.taken, +intake.refused) == (0, {})
    intake, _ = take(b"\n".join([JSON[:-5], COMPACT[:-5], JSON.replace(b'"node":"m3-7",', b""), b""]))
    assert +intake.refused == {"malformed": 1, "checksum": 1, "invalid": 1}


def test_an_endless_line_is_dropped_in_bounded_memory():
    lines, chunk = LineSplitter(), b"x" * 65_536
    tracemalloc.start()
    found = [line for _ in range(300) for line in lines.feed(chunk)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 << 20
    assert [type(line) for line in found] == [WireError]
    assert list(lines.feed(b"tail\nnext\n")) == [b"next"]


def test_replay_reads_a_serial_capture(tmp_path):
    reports = [JSON.replace(b"m3-7", b"n%d" % index) for index in range(len(WRAPPINGS))]
    capture = b"".join(
        wrapping % report for wrapping, report in zip(WRAPPINGS.values(), reports, strict=True)
    )
    (tmp_path / "capture").write_bytes(shared_data("serial/esp32-boot.txt").read_bytes() + capture + COMPACT)
    nodes = json.loads(motetune("replay", tmp_path / "capture", "--json").stdout)["nodes"]
    assert [node["arrivals"] for node in nodes] == [1] * (len(WRAPPINGS) + 1)
