"""One small trace, saved in many ways, must always read the same."""

import gzip
import json
import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from controller.errors import InputError
from emulator.links import BurstyLink
from motetune.traces.files import load_arrivals, load_links
from motetune.traces.links.find_column import LinkColumns
from motetune.traces.table import Hints

PICK = random.Random(1)
SECONDS = np.cumsum([0, *(PICK.randrange(2, 900) for _ in range(59))]).tolist()
START = datetime(2024, 1, 31, 21, 7, 9, tzinfo=UTC)
MOMENTS = [START + timedelta(seconds=second) for second in SECONDS]
ZONES = [timezone(timedelta(hours=hours)) for hours in (1, -5.5)]
STAMPS = {
    "epoch": lambda t: f"{t.timestamp():.0f}",
    "epoch with a fraction": lambda t: f"{t.timestamp():.3f}",
    "epoch ms": lambda t: f"{t.timestamp():.0f}000",
    "epoch us": lambda t: f"{t.timestamp():.0f}000000",
    "elapsed": lambda t: f"{(t - START).total_seconds():.1f}",
    "elapsed on a clock": lambda t: str(t - START),
    "iso": lambda t: t.isoformat(),
    "iso Z": lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000Z",
    "iso, mixed zones": lambda t: t.astimezone(ZONES[t.second % 2]).isoformat(),
    **{
        spelling: lambda t, spelling=spelling: t.strftime(spelling)
        for spelling in (
            *("%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M:%S UTC", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %H:%M:%S"),
            *("%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%d %B %Y %H:%M:%S"),
            *("%a %b %d %H:%M:%S %Y", "%b %d %H:%M:%S", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S", "%H:%M:%S"),
        )
    },
}


def table(stamp, delimiter=",", header=True, value="21.5"):
    rows = [delimiter.join([str(index), stamp(moment), value]) for index, moment in enumerate(MOMENTS)]
    return [delimiter.join(["row", "time", "temp °C"])] * header + rows


def lines(rows, end="\n", encoding="utf-8"):
    return (end.join(rows) + end).encode(encoding)


EPOCH, ISO = STAMPS["epoch"], STAMPS["iso"]
CSV = table(ISO)
RECORDS = [{"temp": 21.5, "meta": {"timestamp": ISO(moment)}} for moment in MOMENTS]
FORMS = {
    "gzip": gzip.compress(lines(CSV)),
    "BOM and CRLF": lines(CSV, "\r\n", "utf-8-sig"),
    "UTF-16": lines(table(ISO, "\t"), "\r\n", "utf-16"),
    "cp1252 and CR": lines(CSV, "\r", "cp1252"),
    "newest first": lines([CSV[0], *CSV[:0:-1]]),
    "unsorted": lines([CSV[0], *PICK.sample(CSV[1:], 60)]),
    "unsorted numbers alone": lines(PICK.sample(list(map(EPOCH, MOMENTS)), 60)),
    "quoted": lines(['"' + row.replace(",", '","') + '"' for row in CSV]),
    "title, ruler, comments, trailer": lines(
        [
            "Logger 7, exported 2024-03-01 10:00",
            "",
            CSV[0],
            "-" * 20,
            *CSV[1:9],
            "# moved",
            *CSV[9:],
            "Total,60,",
        ]
    ),
    "numbers between titles": lines(["Run 12", "# t", *map(EPOCH, MOMENTS), "60 rows"]),
    "header again": lines([*CSV[:30], CSV[0], *CSV[30:]]),
    "decimal commas": lines(table(lambda t: EPOCH(t) + ",000", ";", value="21,5")),
    "decimal commas and spaces": lines(table(lambda t: f"{(t - START).seconds},0", " ", False, "21,5")),
    "decimal commas alone": lines(["Zeit (s)", *(f"{second},0" for second in SECONDS)]),
    "thousands": lines(table(lambda t: f'"{t.timestamp():,.0f}"')),
    "unit in the name": lines(["elapsed_ms,temp", *(f"{1000 * second},3" for second in SECONDS)]),
    "date and time apart": lines(["Date;Time;Temp", *(f"{t:%d/%m/%Y;%H:%M:%S};3" for t in MOMENTS)]),
    "date and time apart, in spaces": lines(
        ["date time temp", *(f"{t:%Y-%m-%d  %H:%M:%S}  3" for t in MOMENTS)]
    ),
    "a program's log": lines(
        [f"{t:%Y-%m-%d %H:%M:%S},000 INFO got{' it' * (t.second % 4)}" for t in MOMENTS]
    ),
    "markdown": lines(["| time | temp |", "|---|---|", *(f"| {ISO(moment)} | 3 |" for moment in MOMENTS)]),
    "JSON": json.dumps(RECORDS, indent=2).encode(),
    "JSON in an envelope": json.dumps({"tags": ["a", "b"], "result": {"rows": RECORDS}}).encode(),
    "JSON columns": json.dumps({"temp": [3] * 60, "t": SECONDS}).encode(),
    "JSON with NaN and a last comma": json.dumps([{"t": t, "v": np.nan} for t in SECONDS])
    .replace("}]", "},]")
    .encode(),
    "colours and hard spaces": lines([f"\x1b[32m{t:%Y-%m-%d\xa0%H:%M:%S}\x1b[0m,3" for t in MOMENTS]),
    "JSON in a fence": lines(["```json", json.dumps(RECORDS), "```"]),
    "JSON numbers": json.dumps(SECONDS).encode(),
    "JSON Lines, cut short": lines([*map(json.dumps, RECORDS), '{"temp": 2']),
}


def assert_reads_right(path, hints=None):
    (node,) = load_arrivals(path, hints or Hints())
    assert (node.id, node.seconds.tolist(), node.resolution) == ("trace", SECONDS, 1.0)


@pytest.mark.parametrize("stamp", STAMPS)
def test_each_spelling_of_time_in_each_kind_of_table(write, stamp):
    for delimiter in ",;\t ":
        for header in (True, False):
            assert_reads_right(write(lines(table(STAMPS[stamp], delimiter, header))))


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving(write, form):
    assert_reads_right(write(FORMS[form]))


def test_it_says_what_it_chose_and_skipped(write, caplog):
    caplog.set_level("INFO")
    assert_reads_right(write(lines(["My logger", *CSV[:9], "8,soon,21.5", *CSV[9:]])))
    said = caplog.text
    assert "Times are in column 2 (time): dates and times" in said
    assert "1 where a title or trailer stood, 1 where no time could be read" in said


@pytest.mark.parametrize(
    ("rows", "flag", "hints"),
    [
        (
            [f"{t + timedelta(days=2):%d/%m/%Y %H:%M:%S}" for t in MOMENTS],
            "--date-order dmy or mdy",
            Hints(date_order="dmy"),
        ),
        ([f"{second},{2 * second + 7},x" for second in SECONDS], "--time-column", Hints(time_column="1")),
        ([f"{second},{second % 8 + 2}" for second in SECONDS], "--decimal", Hints(decimal=".")),
    ],
    ids=["day or month", "two rising columns", "one number or two"],
)
def test_a_truly_ambiguous_file_names_the_flag_that_settles_it(write, rows, flag, hints):
    with pytest.raises(InputError, match=flag):
        load_arrivals(write(lines(rows)), Hints())
    assert_reads_right(write(lines(rows)), hints)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"time\n",
        b"a,b\nc,d\n",
        b"temp,light\n20.5,7\n20.7,2\n21.4,9\n",
        b'[{"t": 1}, {"t"',
        b"PK\x03\x04",
        PICK.randbytes(3000),
    ],
    ids=len,
)
def test_a_file_that_is_no_trace_is_refused(write, data):
    with pytest.raises(InputError, match=r"trace\.txt"):
        load_arrivals(write(data), Hints())


def test_a_file_of_which_much_cannot_be_read_is_refused(write):
    with pytest.raises(InputError, match="25 times in column 2"):
        load_arrivals(write(lines([*CSV[:30], *["8,31st Smarch 10:00:00,21.5"] * 25, *CSV[30:45]])), Hints())


def test_only_a_plainly_named_or_chosen_column_splits_a_file_into_nodes(write):
    def ids(name, **hints):
        rows = [f"time,{name}", *(f"{second},00{second % 2}" for second in SECONDS)]
        return [node.id for node in load_arrivals(write(lines(rows)), Hints(**hints))]

    assert ids("Node ID") == ids("moteId") == ids("tag", node_column="tag") == ["000", "001"]
    assert ids("PackedReport ID") == ids("tag") == ["trace"]


OUTCOMES = [True, *BurstyLink(0.8, 0.4).outcomes(1, 698).tolist(), True]
CAME = [index for index, ok in enumerate(OUTCOMES) if ok]
LETTERS = "".join("FS"[ok] for ok in OUTCOMES)
RESTART = next(index for index in range(400, 700) if OUTCOMES[index - 1] and OUTCOMES[index])
LINK_FORMS = {
    "1 and 0": ["# a link", *(str(int(ok)) for ok in OUTCOMES)],
    "1 and -1 along a line": [" ".join(["-1", "1"][ok] for ok in OUTCOMES)],
    "letters, wrapped": [LETTERS[start : start + 60] for start in range(0, 700, 60)],
    "letters, one to a line": ["outcome", *LETTERS],
    "a named column": ["time,seq,acked", *(f"{1700000000 + n},{n},{ok}" for n, ok in enumerate(OUTCOMES))],
    "a column of losses": ["n;lost", *(f"{n};{int(not ok)}" for n, ok in enumerate(OUTCOMES))],
    "no header": [f"{n} {int(ok)}" for n, ok in enumerate(OUTCOMES)],
    "an empty field": ["seq,rssi", *(f"{n},{'-70' * ok}" for n, ok in enumerate(OUTCOMES))],
    "a missing key": [
        json.dumps({"tx": n} | ({"rx": {"snr": 3}} if ok else {})) for n, ok in enumerate(OUTCOMES)
    ],
    "numbers": map(str, CAME),
    "numbers that wrap, doubled": [
        "seq",
        *(str((n + 200) % 256) for n in CAME for _ in range(1 + (n % 7 == 0))),
    ],
    "numbers that restart": ["seq", *(str(n - RESTART * (n >= RESTART)) for n in CAME)],
    "numbers, some late": map(str, sorted(CAME, key=lambda n: n + 3.5 * (n % 50 == 9))),
    "numbers, newest first": [
        "time,fCnt",
        *(f"{1700000000 + n},{(n + 65_300) % 65_536}" for n in reversed(CAME)),
    ],
}


@pytest.mark.parametrize("form", LINK_FORMS)
def test_each_way_of_recording_a_link(write, form):
    links = load_links(write(lines(list(LINK_FORMS[form]))), Hints(), LinkColumns())
    assert links["trace"].outcomes.tolist() == OUTCOMES
