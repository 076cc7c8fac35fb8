"""Every cell of one column, at about a byte a character."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")
Rows = NDArray[np.intp]
Flags = NDArray[np.bool_]
BLANKS = frozenset({"", "na", "nan", "n/a", "#n/a", "null", "none", "-"})
_SAMPLE = 300


class Labels(NamedTuple):
    codes: Rows
    """For each row, its place in `names`."""
    names: list[str]

    @property
    def is_named(self) -> Flags:
        return np.array(list(map(bool, self.names)), bool)[self.codes]


class Column:
    def __init__(self, chunks: Iterable[Sequence[str]] = ()) -> None:
        self._chunks: list[str] = []
        self._length = 0
        for cells in chunks:
            self.add(cells)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, row: int) -> str:
        return next(itertools.islice(itertools.chain.from_iterable(self.chunks()), row, None), "")

    def add(self, cells: Sequence[str]) -> None:
        """No cell holds a line end."""
        if cells:
            self._chunks.append("\n".join(cells))
            self._length += len(cells)

    def chunks(self) -> Iterator[list[str]]:
        return (chunk.split("\n") for chunk in self._chunks)

    def joined(self, convert: Callable[[list[str]], Any], kind: type) -> NDArray[Any]:
        """`convert` gives a value for each cell of a chunk."""
        return np.concatenate([np.empty(0, kind), *(np.asarray(convert(c), kind) for c in self.chunks())])

    def labels(self) -> Labels:
        places: dict[str, int] = {}

        def codes(cells: list[str]) -> list[int]:
            for cell in dict.fromkeys(cells):
                places.setdefault(cell, len(places))
            return list(map(places.__getitem__, cells))

        return Labels(self.joined(codes, np.intp), list(places))

    def each(self, meaning: Callable[[str], Any], kind: type) -> NDArray[Any]:
        """Quick where cells repeat."""
        return self.joined(lambda cells: list(map({c: meaning(c) for c in set(cells)}.get, cells)), kind)

    def present(self) -> Flags:
        return self.each(lambda cell: cell.lower() not in BLANKS, bool)


def sample_of(items: Sequence[Item]) -> Sequence[Item]:
    """Spread over the whole. The stride is odd, so that alternating rows both show."""
    return items[:: len(items) // _SAMPLE | 1]


def filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in BLANKS]


def share(cells: Sequence[str], test: Callable[[str], object]) -> float:
    """Of the cells that are filled."""
    sample = filled(sample_of(cells)) or sample_of(filled(cells))
    return sum(bool(test(cell)) for cell in sample) / max(len(sample), 1)


def grouped(rows: Rows, codes: Rows) -> list[Rows]:
    """The rows of each code, in the order that they had."""
    rows = rows[codes[rows].argsort(kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else []


def paired(first: Rows, second: Rows) -> Rows:
    """A code for each pair of codes."""
    return np.unique(first * (second.max(initial=0) + 1) + second, return_inverse=True)[1]
