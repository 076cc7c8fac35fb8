"""Tells rows of data from titles and trailers, and finds the names of their columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable

from motetune.traces import limits
from motetune.traces.column import BLANKS
from motetune.traces.records.splitting import GAPS, SPACES, absorbed, split_rows
from motetune.traces.spellings import is_stamp
from motetune.traces.table import Cells
from motetune.traces.vocabulary import COUNTER_NAMES, NOT_A_COUNTER, has_a_role, rank_of

_NUMERIC = re.compile(r"[\[(+-]?[\d.,:/ '+-]{0,60}\d(?:[eE][+-]?\d+)?[\])]?[:,]?|(?:0[xX]|(?=\d))[\da-fA-F]+")
_ONE_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d*)(?:[.,]\d+)?")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|count|rows)\b(?![=:/_])", re.IGNORECASE)
_OF_OUTCOMES = re.compile(r"(?i)outcomes?|result|status|acked|delivered|received|success|lost|loss")
_DIGITS = re.compile(r"-?\d[\d.]*")
_MOST_WORDS = 40


def is_value(cell: str) -> bool:
    cell = cell.strip(' "')
    return bool(_NUMERIC.fullmatch(cell)) or is_stamp(cell)


class Shape:
    """What a row of data looks like."""

    def __init__(self, rows: list[Cells], delimiter: str) -> None:
        self._delimiter = delimiter
        widths = Counter(map(len, rows))
        self.usual = max(widths, key=lambda width: (widths[width], width))
        odd = sum(len(row) != self.usual for row in rows[3:-3])
        self._is_ragged = widths[self.usual] < 0.6 * len(rows) or odd > max(1, len(rows) // 50)
        widest = min(max(widths), _MOST_WORDS if delimiter == SPACES else limits.MOST_COLUMNS)
        self.width = min(max(widest * self._is_ragged, self.usual), limits.MOST_COLUMNS)
        columns = itertools.islice(itertools.zip_longest(*rows, fillvalue=""), self.width)
        self._numeric = [i for i, cells in enumerate(columns) if sum(map(is_value, cells)) >= 0.6 * len(rows)]
        self._counts = Counter(map(_pattern, rows))
        patterns = Counter(map(_pattern, rows[3:-3]))
        self._patterns = {pattern for pattern, count in patterns.items() if count >= 3 and "0" in pattern}

    def count_strays(self, lines: Iterable[str]) -> int:
        """Before the first row of data."""
        rows = split_rows(lines, self._delimiter)
        return sum(1 for _ in itertools.takewhile(lambda row: not self._fits(row), rows))

    def _fits(self, row: Cells) -> bool:
        if not row:
            return False
        if _pattern(row) in self._patterns:
            return True
        if not self._numeric:
            is_plain = any(re.search(r"\d", cell) for cell in row) or self._counts[_pattern(row)] > 1
            return is_plain or not any(has_a_role(cell) or _OF_OUTCOMES.fullmatch(cell) for cell in row)
        if _SUMMARY.match(row[0].strip()):
            return False
        cells = [row[index].strip() if index < len(row) else "" for index in self._numeric]
        values = sum(map(is_value, cells))
        words = len(cells) - values - sum(cell.lower() in BLANKS for cell in cells)
        # A stamp is data even in a row that is otherwise odd, such as one cut short.
        has_stamp = len(row) > 1 and any(
            re.fullmatch(r"\[?\d.*\d:\d\d.*|\d{10}[\d.]*", cell) for cell in cells
        )
        right_width = self._is_ragged or len(row) == self.width or values == len(cells) > 1
        return has_stamp or (right_width and values >= max(2 * words, 1))


def _pattern(row: Cells) -> str:
    return _DIGITS.sub("0", "\t".join(row))


def find_names(above: list[Cells], rows: list[Cells], shape: Shape, delimiter: str) -> Cells:
    """From the last line above the data that names each column; a line of units below it is added on."""
    fitting = [names for names in (_fitted(row, shape.usual) for row in above) if len(names) == shape.usual]
    if (
        len(fitting) > 1
        and all(len(cell) <= 3 or cell[0] in "[(" for cell in fitting[-1])
        and all(fitting[-2])
    ):
        return [f"{name} {unit}".strip() for name, unit in zip(*fitting[-2:], strict=True)]
    if fitting and any(map(has_a_role, fitting[-1])):
        return fitting[-1]
    for names in (_fitted(row, shape.usual) for row in reversed(above)):
        if len(names) > 1 and any(map(has_a_role, names)) and not any(map(is_value, names)):
            if _leaves_out_row_numbers(names, rows):
                return ["row", *names]
            if _could_head(names, rows, delimiter):
                return names[: limits.MOST_COLUMNS]
    is_a_title = delimiter == SPACES and shape.usual > 2 and fitting and any(map(is_value, fitting[-1]))
    return fitting[-1] if fitting and not is_a_title else []


def find_absorbing(rows: list[Cells], width: int, delimiter: str) -> int:
    """Of rows wider than their header, the column that is split: joined again, it leaves most values."""
    wide = [row for row in rows if len(row) > width][:100]

    def values(place: int) -> int:
        joined = (absorbed(row, width, place, delimiter) for row in wide)
        return sum(bool(_ONE_NUMBER.fullmatch(c.strip()) or is_stamp(c)) for row in joined for c in row)

    return max(reversed(range(width)), key=values) if width < _MOST_WORDS else width - 1


def _could_head(names: Cells, rows: list[Cells], delimiter: str) -> bool:
    """Where spaces part the columns, a title parts as well: its words must then be few, and mostly roles."""
    if delimiter not in (SPACES, GAPS):
        return True
    return len(names) <= max(map(len, rows)) and 2 * sum(map(has_a_role, names)) >= len(names)


def _leaves_out_row_numbers(names: Cells, rows: list[Cells]) -> bool:
    """As R does."""
    firsts = [row[0].strip(' "') for row in rows[:20] if len(row) == len(names) + 1]
    is_numbered = firsts == [str(number + 1) for number in range(len(rows[:20]))]
    return is_numbered and rank_of(names[0], COUNTER_NAMES + NOT_A_COUNTER) is None


def _fitted(row: Cells, width: int) -> Cells:
    """Spaces may have split a name from its unit, or named the two halves of one stamp."""
    names: Cells = []
    for cell in (cell.strip(' "') for cell in row):
        is_half = cell.lower() == "time" and [name.lower() for name in names[-1:]] == ["date"]
        if len(row) > width and names and (cell.startswith(("(", "[")) or is_half):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names
