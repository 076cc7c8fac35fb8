"""Tells rows of data from titles and trailers."""

import itertools
import re
from collections import Counter

from motetune.traces import limits
from motetune.traces.column import BLANKS
from motetune.traces.records.splitting import SPACES, split_rows
from motetune.traces.spellings import is_stamp
from motetune.traces.table import Cells
from motetune.traces.vocabulary import has_a_role

_NUMERIC = re.compile(r"[\[(+-]?[\d.,:/ '+-]{0,60}\d(?:[eE][+-]?\d+)?[\])]?[:,]?|(?:0[xX]|(?=\d))[\da-fA-F]+")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|count|rows)\b(?![=:/_])", re.IGNORECASE)
_OF_OUTCOMES = re.compile(r"(?i)outcomes?|result|status|acked|delivered|received|success|lost|loss")
_DIGITS = re.compile(r"-?\d[\d.]*")
MOST_WORDS = 40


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
        widest = min(max(widths), MOST_WORDS if delimiter == SPACES else limits.MOST_COLUMNS)
        self.width = min(max(widest * self._is_ragged, self.usual), limits.MOST_COLUMNS)
        columns = itertools.islice(itertools.zip_longest(*rows, fillvalue=""), self.width)
        self._numeric = [i for i, cells in enumerate(columns) if sum(map(is_value, cells)) >= 0.6 * len(rows)]
        self._counts = Counter(map(_pattern, rows))
        patterns = Counter(map(_pattern, rows[3:-3]))
        self._patterns = {pattern for pattern, count in patterns.items() if count >= 3 and "0" in pattern}

    def is_data(self, line: str) -> bool:
        return all(map(self._fits, split_rows([line], self._delimiter)))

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
