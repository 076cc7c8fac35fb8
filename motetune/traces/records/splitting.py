"""Lines as rows of cells, and blocks of lines as columns."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from motetune.traces.spellings import SPACED_STAMP
from motetune.traces.table import Cells

SPACES = " "
GAPS = "  "
"""Runs of tabs, or of two spaces or more."""
# A date with its time of day stays one cell, though spaces part the others.
_WORD = re.compile(rf'"[^"]*"|\[(?:{SPACED_STAMP})\]:?|(?:{SPACED_STAMP})[:,]?(?!\S)|\[ *[\d.]+\]|\S+')
_GAP = re.compile(r"\t\s*| \s+")
_BARE_JSON = re.compile(r'(?<!")\{"(?!").*\}')
_STAND_IN = "\x01"
_TRIED_LINES = 40
_WORTH_A_SHORT_CUT = 2000


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Cells]:
    """One row for each line, even if a quote is left open."""
    for line in lines:
        if delimiter == SPACES:
            is_plain = ":" not in line and '"' not in line and "[" not in line and line.count(".") < 4
            yield line.split() if is_plain and line.count("-") < 2 else _WORD.findall(line)
        elif delimiter == GAPS:
            yield _GAP.split(line.strip())
        elif '{"' in line and (payload := _BARE_JSON.search(line[:100_000])):
            (row,) = split_rows([line.replace(payload[0], _STAND_IN, 1).replace('{"', "{ ")], delimiter)
            yield [cell.replace(_STAND_IN, payload[0]) for cell in row]
        elif '"' in line and len(line) < csv.field_size_limit():
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            yield (line.strip().strip("|") if delimiter == "|" else line).split(delimiter)


def absorbed(row: Cells, width: int, place: int, delimiter: str) -> Cells:
    """With the cells that are too many joined to the one at `place`."""
    while len(row) > width and not row[-1].strip():
        row = row[:-1]
    if len(row) <= width:
        return row
    end = place + len(row) - width + 1
    return [*row[:place], delimiter.join(row[place:end]), *row[end:]]


@dataclass(frozen=True)
class Splitter:
    delimiter: str
    width: int
    absorbing: int | None
    """The column whose text may hold the delimiter."""

    def columns(self, text: str, wanted: Sequence[int]) -> list[Cells]:
        """The column after the last is the whole line."""
        if not text:
            return [[] for _ in wanted]
        own = [index for index in wanted if index < self.width]
        found = self._of_words(text, own) if self.delimiter == SPACES else self._of_even_rows(text, own)
        columns = dict(zip(own, found or self._of_lines(text.split("\n"), own), strict=True))
        return [self._trimmed(columns[index]) if index in columns else self._lines(text) for index in wanted]

    def _lines(self, text: str) -> Cells:
        if self.delimiter in (SPACES, GAPS, "\t", ":"):
            return text.split("\n")
        return list(map(" ".join, split_rows(text.split("\n"), self.delimiter)))

    def _trimmed(self, cells: Cells) -> Cells:
        text = "\n".join([*cells, ""])
        if self.delimiter == SPACES:
            if not any(mark in text for mark in (",\n", ";\n", ":\n", '"')):
                return cells
            return [cell.rstrip(",;:").strip('"') for cell in cells]
        return list(map(str.strip, cells)) if " " in text or "\t" in text else cells

    def _of_lines(self, lines: list[str], wanted: list[int]) -> list[Cells]:
        return self._of_rows(list(split_rows(lines, self.delimiter)), wanted) if wanted else []

    def _of_rows(self, rows: list[Cells], wanted: list[int]) -> list[Cells]:
        width, place = self.width, self.absorbing
        if place is not None:
            rows = [row if len(row) <= width else absorbed(row, width, place, self.delimiter) for row in rows]
        return _picked(rows, wanted)

    def _of_even_rows(self, text: str, wanted: list[int]) -> list[Cells] | None:
        """A whole block at once, if its rows are all as wide."""
        mark, count, stride = self.delimiter, text.count("\n") + 1, self.width + 1
        if mark in (GAPS, "|") or '{"' in text.replace('{""', ""):
            return None
        if '"' in text:
            try:
                rows = list(csv.reader(text.split("\n"), delimiter=mark, skipinitialspace=True))
            except csv.Error:
                return None
            return self._of_rows(rows, wanted) if len(rows) == count else None
        cells = text.replace("\n", f"{mark}\n{mark}").split(mark)
        is_even = len(cells) == count * stride - 1 and cells[self.width :: stride].count("\n") == count - 1
        return [cells[index::stride] for index in wanted] if is_even else None

    def _of_words(self, text: str, wanted: list[int]) -> list[Cells] | None:
        """By counting words, in a long block whose tried lines all have as many words in each cell."""
        lines = text.split("\n")
        if not wanted or len(lines) < _WORTH_A_SHORT_CUT or (self.absorbing or self.width) <= max(wanted):
            return None
        tried = split_rows(lines[:: len(lines) // _TRIED_LINES], SPACES)
        shapes = {tuple(len(cell.split()) for cell in row[: max(wanted) + 1]) for row in tried}
        if len(shapes) > 1 or len(sizes := shapes.pop()) <= max(wanted):
            return None
        starts = [0, *itertools.accumulate(sizes)]
        rows = [line.split(None, starts[-1]) for line in lines]
        parts = (_picked(rows, range(starts[index], starts[index + 1])) for index in wanted)
        return [
            words[0] if len(words) == 1 else list(map(" ".join, zip(*words, strict=True))) for words in parts
        ]


def _picked(rows: list[Cells], wanted: Iterable[int]) -> list[Cells]:
    return [[row[index] if index < len(row) else "" for row in rows] for index in wanted]
