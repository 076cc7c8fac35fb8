"""Tells what kind of file it is, and gives its records as a table."""

import itertools
import re
from collections.abc import Iterator
from contextlib import ExitStack

from msgspec import Raw

from motetune._feedback import Advance
from motetune.traces.input_file import Data
from motetune.traces.records import outcome_lines
from motetune.traces.records.decoding import read_text
from motetune.traces.records.json_document import record_lines
from motetune.traces.records.json_lines import decoded, read_json_lines
from motetune.traces.records.json_series import holds_series
from motetune.traces.records.spool import Spool
from motetune.traces.records.text_fields import add_text_fields
from motetune.traces.records.text_table import read_text_table
from motetune.traces.table import Hints, Table

_CAPTURE = re.compile(rb"\xa1\xb2(?:\xc3\xd4|\x3c\x4d)|(?:\xd4\xc3|\x4d\x3c)\xb2\xa1|\n\r\r\n")
# Not `[12.5] text` or `[2024-03-10 09:00]`, which begin the lines of logs.
_DOCUMENT = re.compile(
    r'\s*(?:\{\s*["}]|\[\s*[\[{"]\s*[\[{"\w+-]|\[(?:[\s\d.,eE+-]|true|false|null)*+(?:\]\s*)?\Z)'
)
_TITLE_LINES = 20
_TRIED_LINES = 200


def find_records(
    data: Data, name: str, hints: Hints, is_link: bool, advance: Advance, stack: ExitStack
) -> Table:
    """`stack` closes what the table reads from."""
    if _CAPTURE.match(data.peek(4)):
        from motetune.traces.records.capture import read_capture

        return read_capture(data, is_link, advance, stack)
    rest = read_text(data, name)
    start = next(rest)
    table = _of_json(start, rest, advance, stack)
    if table is None:
        pieces: Iterator[str] = itertools.chain([start], rest)
        if is_link and outcome_lines.run_along_lines(start):
            pieces = outcome_lines.one_to_a_line(pieces)
        table = read_text_table(Spool(pieces, stack), hints, advance)
    add_text_fields(table)
    return table


def _of_json(start: str, rest: Iterator[str], advance: Advance, stack: ExitStack) -> Table | None:
    lines = [line for line in start.split("\n", _TRIED_LINES)[:_TRIED_LINES] if line.strip()]
    first = next((line for line in lines[:_TITLE_LINES] if line.lstrip().startswith(("{", "["))), None)
    if first is None:
        return None
    lines = lines[lines.index(first) :]
    records = [line for line in lines if line.lstrip()[0] in "{[" and decoded(line) is not None]
    body = start[f"\n{start}".index(f"\n{first}") :]
    opens_a_list = first not in records and (first.lstrip()[0] == "[" or first.rstrip()[-1] in "[{")
    are_lines = len(records) > 1 and 2 * len(records) >= len(lines) and not opens_a_list
    if are_lines and not _are_series(records):
        return read_json_lines(Spool(itertools.chain([start], rest), stack), advance)
    is_alone = not any(re.search(r"\d", line) for line in lines[1:])
    if are_lines or (_DOCUMENT.match(body) and (first not in records or is_alone)):
        return read_json_lines(Spool(record_lines(itertools.chain([body], rest)), stack), advance)
    return None


def _are_series(lines: list[str]) -> bool:
    try:
        return holds_series([Raw(line.rstrip(" ,").encode()) for line in lines])
    except ValueError:
        return False
