"""Finds the names of the columns, in the lines above the data."""

import re

from motetune.traces import limits
from motetune.traces.records.shape import MOST_WORDS, Shape, is_value
from motetune.traces.records.splitting import GAPS, SPACES, absorbed
from motetune.traces.spellings import is_stamp
from motetune.traces.table import Cells
from motetune.traces.vocabulary import COUNTER_NAMES, NOT_A_COUNTER, has_a_role, rank_of

_ONE_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d*)(?:[.,]\d+)?")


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

    return max(reversed(range(width)), key=values) if width < MOST_WORDS else width - 1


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
