"""CSV, TSV and columns parted by spaces, between titles, rulers, comments and a trailer."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence

from controller.errors import InputError
from motetune.traces.delimiter import SPACES, find_delimiter, split_rows
from motetune.traces.table import BLANKS, Hints, Table, sample_of

_COMMENT = ("#", "//", "%")
_WORDLESS = re.compile(r"[\W_]*")
_VALUE = re.compile(r"[\[+-]?[\d.,:/ '+-]*\d(?:[eE][+-]?\d+)?\]?|.*\d:\d\d.*")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|count|rows)\b", re.IGNORECASE)
_HEAD = 30
_MOST_COLUMNS = 500
_ROWS_AT_ONCE = 50_000
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}


def read_text(all_lines: list[str], hints: Hints, advance: Callable[[float], None]) -> Table:
    lines = [
        line for line in all_lines if not (line.lstrip().startswith(_COMMENT) or _WORDLESS.fullmatch(line))
    ]
    if not lines:
        raise InputError("it holds no rows")
    sample = [line for line in sample_of(lines) if re.search(r"\d", line)] or lines[:_HEAD]
    delimiter = find_delimiter(sample, lines[:_HEAD], hints)
    shape = _Shape(list(split_rows(sample, delimiter)), delimiter)
    first = shape.count_strays(lines)
    body = lines[first : len(lines) - shape.count_strays(lines[: first - 1 if first else None : -1])]
    if not body:
        raise InputError("it holds no rows of data")
    above = [
        line.lstrip("#/% ") for line in all_lines[: all_lines.index(body[0])] if not _WORDLESS.fullmatch(line)
    ]
    names = _header(list(split_rows(above[-3:], delimiter)), shape.width)
    table = Table(names or [""] * shape.width, _columns(body, delimiter, shape.width, advance), delimiter)
    table.skipped["a title or trailer stood"] = max(len(lines) - len(body) - bool(names), 0)
    if shape.width > 1:
        table.notes.append(f"Columns are parted by {_DELIMITERS[delimiter]}.")
    return table


class _Shape:
    """What a row of data looks like."""

    def __init__(self, rows: list[list[str]], delimiter: str) -> None:
        self._delimiter = delimiter
        widths = Counter(map(len, rows))
        usual = max(widths, key=lambda width: (widths[width], width))
        self._is_ragged = widths[usual] < 0.6 * len(rows) or (
            len(rows) > 50 and widths[usual] < 0.95 * len(rows)
        )
        self.width = min(max(widths) if self._is_ragged else usual, _MOST_COLUMNS)
        columns = itertools.zip_longest(*rows, fillvalue="")
        shares = [
            sum(bool(_VALUE.fullmatch(cell.strip())) for cell in column) / len(rows) for column in columns
        ]
        self._numeric = [index for index, share in enumerate(shares) if share >= 0.6]

    def count_strays(self, lines: Sequence[str]) -> int:
        """Before the first row of data."""
        rows = split_rows(lines, self._delimiter)
        return sum(1 for _ in itertools.takewhile(lambda row: not self._fits(row), rows))

    def _fits(self, row: list[str]) -> bool:
        if not row or _SUMMARY.match(row[0].strip()):
            return False
        cells = [row[index].strip() if index < len(row) else "" for index in self._numeric]
        values = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
        words = len(cells) - values - sum(cell.lower() in BLANKS for cell in cells)
        # A stamp with a time of day is data even in a row that is otherwise odd, such as one cut short.
        has_stamp = len(row) > 1 and any(re.fullmatch(r"\[?\d.*\d:\d\d.*", cell) for cell in cells)
        right_width = self._is_ragged or len(row) == self.width
        return has_stamp or (
            right_width and values >= max(2 * words, bool(cells)) and bool(cells or self.width == 1)
        )


def _header(rows: list[list[str]], width: int) -> list[str]:
    """The last line above the data that names each column; a line of units below it is added on."""
    fitting = [row for row in (_fitted(row, width) for row in rows) if row]
    if (
        len(fitting) > 1
        and all(len(cell) <= 3 or cell[0] in "[(" for cell in fitting[-1])
        and all(fitting[-2])
    ):
        return [f"{name} {unit}".strip() for name, unit in zip(*fitting[-2:], strict=True)]
    return fitting[-1] if fitting else []


def _fitted(row: list[str], width: int) -> list[str]:
    """Spaces may have split a name from its unit, or named the two halves of one stamp."""
    names: list[str] = []
    for cell in map(str.strip, row):
        is_half = cell.lower() == "time" and [name.lower() for name in names[-1:]] == ["date"]
        if len(row) > width and names and (cell.startswith(("(", "[")) or is_half):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names if len(names) == width else []


def _columns(
    body: list[str], delimiter: str, width: int, advance: Callable[[float], None]
) -> list[Sequence[str]]:
    columns: list[list[str]] = [[] for _ in range(width)]
    for start in range(0, len(body), _ROWS_AT_ONCE):
        rows = list(split_rows(body[start : start + _ROWS_AT_ONCE], delimiter))
        cells = itertools.chain(
            itertools.zip_longest(*rows, fillvalue=""), itertools.repeat([""] * len(rows))
        )
        for column, more in zip(columns, cells, strict=False):
            column += map(str.strip, more)
        advance(len(rows) / len(body))
    return list(columns)
