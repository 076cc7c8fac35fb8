"""What parts the columns of a text file.

csv.Sniffer is thrown by title lines and decimal commas, so each delimiter is tried on the rows instead.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from controller.errors import InputError
from motetune.traces.table import Hints

SPACES = " "
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm]\b)?(?: ?(?:Z|UTC|GMT|[A-Z]{1,3}[SD]T|CET)\b)?"
_CLOCK += r"(?: ?[+-]\d\d:?\d\d\b)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"\d{{1,4}}[-/.]\w{{1,3}}[-/.]\d{{1,4}}|\d{{1,2}} {_MONTH} \d{{4}}|{_MONTH} +\d{{1,2}}(?:,? \d{{4}})?"
)
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
# A date with its time of day stays one cell, though spaces part the others.
_WORD = re.compile(
    rf'"[^"]*"|\[?{_WEEKDAY}(?:{_DATE}),? +{_CLOCK}(?: (?:19|20)\d\d\b)?\]?:?(?!\S)|{_CLOCK}(?!\S)|\S+'
)
_COMMA_NUMBER = re.compile(r"\[?-?[\d:T /.-]*\d,\d+(?:Z|[+-]\d\d:?\d\d)?\]?")
_LOGGED_TIME = re.compile(r":\d\d,\d{3}\b")


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """One row for each line, even if a quote is left open."""
    for line in lines:
        if delimiter == SPACES:
            yield (
                [word.strip('"') for word in _WORD.findall(line)]
                if ":" in line or '"' in line
                else line.split()
            )
        elif '"' in line and len(line) < csv.field_size_limit():
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            yield (line.strip().strip("|") if delimiter == "|" else line).split(delimiter)


def find_delimiter(sample: Sequence[str], head: Sequence[str], hints: Hints) -> str:
    """`head` is the first few lines, which may hold a header."""
    for delimiter in "\t;|":
        if sum(delimiter in line for line in sample) >= 0.6 * len(sample):
            return delimiter
    with_comma = [line for line in sample if "," in line]
    if len(with_comma) < 0.6 * len(sample) or (hints.decimal == "," and '"' not in with_comma[-1]):
        return SPACES
    width = Counter(map(len, split_rows(with_comma, ","))).most_common(1)[0][0]
    titles = list(itertools.takewhile(lambda line: not re.search(r"\d,\d|\d:\d", line), head))
    if hints.decimal == "." or any(len(row) == width for row in split_rows(titles, ",")):
        return ","
    rows = [row for row in split_rows(with_comma, SPACES) if _has_only_inner_commas(row)]
    if len(rows) < 0.8 * len(with_comma):
        return ","
    if len(rows[-1]) > 1 or not re.fullmatch(r"\d+,\d+", rows[-1][0]):
        return (
            SPACES if len(rows[-1]) > 1 or titles or all(_LOGGED_TIME.search(row[0]) for row in rows) else ","
        )
    has_one_name = bool(titles) and len(titles[-1].split()) <= 3
    return SPACES if has_one_name or _are_fractions([row[0].partition(",")[2] for row in rows]) else ","


def _has_only_inner_commas(row: list[str]) -> bool:
    """Each is a decimal comma, or part of a date."""
    return all("," not in cell or _COMMA_NUMBER.fullmatch(cell) or " " in cell for cell in row)


def _are_fractions(tails: list[str]) -> bool:
    """Of rows such as `12,5`: one number, or two?"""
    widths = set(map(len, tails))
    if any(len(tail) > 1 and tail[0] == "0" for tail in tails):
        return True
    padded = any(len(tail) > 1 and tail[-1] == "0" for tail in tails)
    if max(widths) > 9 or set(tails) <= {"0", "1"} or (padded and len(widths) > 1):
        return False
    raise InputError(
        "its rows could be one number with a decimal comma, or two. Pass --decimal , or --decimal ."
    )
