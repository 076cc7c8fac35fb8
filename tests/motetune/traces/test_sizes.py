"""Long files read as short ones do, and those over a limit are refused."""

import gzip
import json

import pytest

import motetune
from controller.errors import InputError
from motetune.traces import limits
from tests.motetune.traces.logs import COUNTED, TIMED
from tests.motetune.traces.site import Site
from tests.motetune.traces.test_logs import assert_arrivals, assert_links

COMMANDS = [motetune.advise, motetune.link, motetune.replay]


@pytest.fixture(scope="module")
def long_site():
    return Site(2, messages=7000)


@pytest.mark.slow
@pytest.mark.parametrize("log", ["a row for each gateway", "syslog", "keyed by node, in an envelope"])
def test_a_file_of_many_blocks(write, long_site, log):
    path = write(COUNTED[log](long_site).replace("\n", "\r\n"))
    assert_arrivals(path, long_site)
    assert_links(path, long_site)


def test_nodes_that_the_opening_rows_do_not_show(write, long_site):
    assert_arrivals(write(TIMED["logs that were joined"](long_site) + "Total,3,\n"), long_site)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("limit", "data", "what"),
    [
        ("MOST_BYTES", gzip.compress(b"1700000000,1\n" * 100_000), "bytes when unpacked"),
        ("MOST_PACKED_LINES", gzip.compress(b"\n" * 1_100_000), "lines when unpacked"),
        ("LONGEST_LINE", b"a" * 9_000_000, "characters in a line"),
    ],
    ids=["bytes", "lines", "one line"],
)
def test_each_command_stops_at_a_limit(write, monkeypatch, command, limit, data, what):
    monkeypatch.setattr(limits, limit, 1_000_000)
    with pytest.raises(InputError, match=f"trace.txt: it is over the limit of 1,000,000 {what}"):
        command(write(data))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_file_that_packs_too_well_is_refused_early(write, monkeypatch, command):
    monkeypatch.setattr(limits, "FREE_OF_THAT", 1_000_000)
    # What follows the first megabytes is never reached.
    with pytest.raises(InputError, match="over the limit of 50 times its size"):
        command(write(gzip.compress(b"1700000000,1\n" * 300_000) + b"damaged"))


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("MOST_ROWS", "7\n" * 2000),
        ("MOST_ROWS", json.dumps([7] * 2000)),
        ("MOST_DOCUMENT_BYTES", json.dumps([7] * 2000)),
        ("MOST_DOCUMENT_VALUES", json.dumps([7] * 2000)),
    ],
    ids=["lines", "records", "bytes", "values"],
)
def test_the_limits_on_records(write, monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match="over the limit of 1,000 "):
        motetune.advise(write(text))


@pytest.mark.parametrize("depth", [100, 100_000])
@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize(("opens", "closes"), [("[", "]"), ('{"a":', "}")])
def test_deep_nesting_is_refused(write, opens, closes, depth, copies):
    with pytest.raises(InputError, match="nested over the limit of 64"):
        motetune.advise(write(f"{opens * depth}1{closes * depth}\n" * copies))


def test_a_gzip_file_that_is_cut_short_gives_what_it_has(write, caplog):
    caplog.set_level("INFO")
    packed = gzip.compress("".join(f"{3 * n // 2}\n" for n in range(5000)).encode())
    (link,) = motetune.link(write(packed[: len(packed) // 2])).links
    assert link.prr == pytest.approx(2 / 3, abs=0.01)
    assert caplog.text.count("ends in the middle of its compressed data") == 1
