"""One recomputed figure beside its reference."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Result(NamedTuple):
    what: str
    value: float
    reference: float
    source: str
    """Where the reference comes from: exact, paper, simulated or brute force."""
    tolerance: float
    """As a share of the reference."""

    @property
    def passed(self) -> bool:
        return abs(self.value - self.reference) <= self.tolerance * abs(self.reference)


class Section(NamedTuple):
    results: list[Result]
    plot: Callable[[Path], None]
