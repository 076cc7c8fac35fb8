"""A trace as columns of text, and what the user said about it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from controller.errors import InputError
from controller.settings.toml_file import nearest

Item = TypeVar("Item")
BLANKS = frozenset({"", "na", "nan", "n/a", "#n/a", "null", "none", "-"})
_SAMPLE = 300


@dataclass(frozen=True)
class Hints:
    time_column: str | None = None
    node_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None


@dataclass
class Table:
    names: list[str]
    """Empty where the file has no header."""
    columns: list[Sequence[str]]
    delimiter: str = ""
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def label(self, index: int) -> str:
        return f"column {index + 1}" + (f" ({self.names[index]})" if self.names[index] else "")

    def words(self, index: int) -> list[str]:
        """Of the column's name: `rx.seqNumber` has rx, seq and number."""
        return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.names[index]).lower())

    def find(self, wanted: str, flag: str) -> int:
        """By name, or by its number from 1."""
        names = [name.lower() for name in self.names]
        if (wanted := wanted.strip()).lower() in names:
            return names.index(wanted.lower())
        if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        hint = f"The nearest is {nearest(wanted, self.names)}. " if any(names) else ""
        raise InputError(f"{flag}: there is no column {wanted!r}. {hint}Numbers 1 to {len(names)} work too.")


def sample_of(items: Sequence[Item]) -> Sequence[Item]:
    """Spread over the whole. The stride is odd, so that alternating rows both show."""
    return items[:: len(items) // _SAMPLE | 1]


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in BLANKS]


def share_matching(cells: Sequence[str], pattern: re.Pattern[str]) -> float:
    sample = filled(sample_of(cells))
    return sum(bool(pattern.fullmatch(cell)) for cell in sample) / max(len(sample), 1)
