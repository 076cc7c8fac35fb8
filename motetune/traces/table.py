"""A trace as columns of text, and what the user said about it.

Columns are chosen on a sample of the rows. Only the chosen ones are then read whole.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from controller.errors import InputError
from controller.settings.toml_file import nearest
from motetune.traces.column import Column
from motetune.traces.vocabulary import words_of

Cells = list[str]
Blocks = Callable[[Sequence[int]], Iterator[list[Cells]]]
"""For each block of rows in turn, the cells of the columns asked for."""


@dataclass(frozen=True)
class Hints:
    time_column: str | None = None
    node_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    every_row: bool = False


@dataclass
class Table:
    names: list[str]
    """Empty where the file has no header."""
    columns: list[Cells]
    """Of the sample."""
    opening: int
    """So many of the sample's rows are the first of the file, with none left out."""
    blocks: Blocks
    delimiter: str = ""
    line: int | None = None
    """The column that holds each whole line, in a file with no header."""
    from_json: set[int] = field(default_factory=set)
    inner: set[int] = field(default_factory=set)
    """Columns that were found within the text of others."""
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    @property
    def fields(self) -> list[int]:
        return [index for index in range(len(self.columns)) if index != self.line]

    def is_in_prose(self, index: int) -> bool:
        return index in self.inner and index not in self.from_json

    def whole(self, indices: Iterable[int | None]) -> dict[int, Column]:
        columns = {index: Column() for index in indices if index is not None}
        for block in self.blocks(list(columns)):
            for column, cells in zip(columns.values(), block, strict=True):
                column.add(cells)
        return columns

    def sampled(self, index: int) -> Column:
        return Column([self.columns[index]])

    def label(self, index: int) -> str:
        return f"column {index + 1}" + (f" ({self.names[index]})" if self.names[index] else "")

    def words(self, index: int) -> set[str]:
        """Of the last part of the column's name: `rx.seqNumber` has seq and number."""
        return set(words_of(self.names[index].rstrip(".").rpartition(".")[2]))

    def find(self, wanted: str, flag: str) -> int:
        """By name, by the end of a nested name, or by its number from 1."""
        names = [name.lower() for name in self.names]
        if (wanted := wanted.strip()).lower() in names:
            return names.index(wanted.lower())
        if wanted.isascii() and wanted.isdigit() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        if len(nested := [i for i, name in enumerate(names) if name.endswith(f".{wanted.lower()}")]) == 1:
            return nested[0]
        hint = f"The nearest is {nearest(wanted, self.names)}. " if any(names) else ""
        raise InputError(f"{flag}: there is no column {wanted!r}. {hint}Numbers 1 to {len(names)} work too.")
