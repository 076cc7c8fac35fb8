"""JSON as printf, cJSON, ArduinoJson, Lua, Go and MicroPython write it."""

import json
import logging
import re

import msgspec
import pytest

from controller.daemon.logs import NoticeLog, log
from controller.engine import lenient_json
from controller.engine.encodings import read_payload
from controller.engine.intake import Intake
from controller.engine.serial_lines import find_reports
from firmware_sim.topics import EVENTS, POLLS, Topic
from firmware_sim.wire import PollReport, Report, WireError
from tests.helpers import new_engine

STRICT = (
    b'{"node":"101","boot":255,"seq":3,"receiver":"7","params":{"version":2,"w":0.5,"theta":64,"batch":5},"events":['
    b'{"t":10,"e":"poll","n":12},{"t":10.5,"e":"tx","ok":false},{"t":11,"e":"tx","ok":true},'
    b'{"t":11,"e":"radio","on":1.5}]}'
)
MEANT = msgspec.json.decode(STRICT, type=Report)
NODE = Topic("lab", "101", EVENTS)


def but(*pairs):
    text = STRICT
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


SPELLINGS = {
    "a trailing NUL": STRICT + b"\0",
    "a whole buffer": STRICT + b'\0e":"call"}]}\0\xff\xff\0',
    "a byte order mark": b"\xef\xbb\xbf" + STRICT + b"\r\n",
    "ok as a number": but(b"true", b"1", b"false", b"0"),
    "ok as text": but(b"true", b'"TRUE"', b"false", b'"0"'),
    "every number a double": re.sub(rb":(\d+)([,}])", rb":\1.0\2", STRICT),
    "an exponent": but(b":64", b":6.4e+01"),
    "every number as text": re.sub(rb":([\d.]+)", rb':" \1"', STRICT),
    "hexadecimal": but(b"255", b'"0xFF"', b":64", b":0x40"),
    "bare points and signs": but(b":0.5", b":.5", b":11,", b":+11.,"),
    "ids as numbers": but(b'"101"', b"101", b'"7"', b"7"),
    "trailing commas": but(b"}]}", b"}, ],}"),
    "a Python dict": repr(json.loads(STRICT) | {"x": None, "note": 'it\'s "}"'}).encode(),
    "a failed sensor": but(b'"seq"', b'"temp":nan,"rssi":-inf,"day":08,"seq"'),
    "Latin-1 in a unit": but(b'"seq"', b'"unit":"\xb0C","seq"', b"true", b"1"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_with_one_meaning_is_taken_from_a_broker_and_a_port(spelling):
    assert read_payload(NODE, SPELLINGS[spelling]).message == MEANT
    found = find_reports(b"[INFO] " + SPELLINGS[spelling] + b" took {3} ms " + STRICT, addressed=False)
    assert [(heard.sender, heard.message) for heard in found] == [("101", MEANT)] * 2


@pytest.mark.parametrize("nothing", [b"null", b"{}"])
def test_an_empty_list_and_an_empty_name(nothing):
    text = but(b'"7"', b'""').partition(b"[")[0] + nothing + b"}"
    assert read_payload(NODE, text).message == Report(255, 3, MEANT.params, [])


def test_a_receiver_may_spell_as_freely():
    heard = read_payload(Topic("lab", "gw", POLLS), b'{"boot":1.0,"first":"5","t":[1,"2.5",]}\0')
    assert heard.message == PollReport(1, 5, [1.0, 2.5])


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        (b":64", b":64.5", "params.theta"),
        (b":64", b":064", "params.theta"),
        (b":64", b":true", "params.theta"),
        (b":64", b":65536.0", "params.theta"),
        (b":5}", b":5.5}", "params.batch"),
        (b":0.5", b':"0,5"', "params.w"),
        (b":0.5", b':"500ms"', "params.w"),
        (b":0.5", b":nan", "params.w"),
        (b":0.5", b":null", "params.w"),
        (b"255", b'"1e"', "boot"),
        (b"true", b"2", "events[2].ok"),
        (b"true", b"-1", "events[2].ok"),
        (b"true", b'"no ack"', "events[2].ok"),
        (b":12", b":-1", "events[0].n"),
        (b'"7"', b"7.5", "receiver"),
    ],
)
def test_what_is_ambiguous_is_refused_by_its_key_even_after_a_harmless_spelling(old, new, key):
    text = but(old, new, b'"seq":3', b'"seq":3.0')
    with pytest.raises(WireError, match=re.escape(f"`$.{key}`")):
        read_payload(NODE, text + b"\0")
    (refusal,) = find_reports(text, addressed=False)
    assert f"`$.{key}`" in str(refusal)


@pytest.mark.parametrize(
    "text",
    [
        STRICT + b"\0" + STRICT,
        STRICT[:-2],
        but(b":0.5", b":0,5"),
        but(b'"poll"', b"poll"),
        but(b"poll", b"p\xefll"),
    ],
)
def test_nothing_is_dropped_or_made_up_to_save_a_damaged_report(text):
    with pytest.raises(WireError, match="not JSON"):
        read_payload(NODE, text)


def test_any_field_of_any_message_is_covered():
    class Later(msgspec.Struct):
        count: int = 0
        sizes: list[int] | None = None

    assert lenient_json.read(b'{"count":8.0,"sizes":["2"]}', Later) == Later(8, [2])


def test_routine_refusals_are_logged_only_when_verbose(caplog):
    intake = Intake(new_engine(), NoticeLog())
    with caplog.at_level(logging.DEBUG, log.name):
        for retained in (False, False, True):
            intake.take_message(NODE, STRICT, retained)
    assert [line.levelname for line in caplog.records if "refused" in line.message] == ["DEBUG"] * 2


@pytest.mark.parametrize("code", ["\x7f", "\x85", "\x9b"])
def test_no_control_code_gets_into_an_id_or_a_line_of_the_log(code, caplog):
    intake = Intake(new_engine(), lambda _: None)
    intake.take_line("port", but(b"101", f"a{code}2J".encode()), addressed=False)
    assert +intake.refused == {"invalid": 1}
    log.warning("%s: forgotten", f"a{code}2J")
    assert caplog.messages == [rf"a\x{ord(code):x}2J: forgotten"]
