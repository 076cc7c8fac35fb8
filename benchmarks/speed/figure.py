"""A measured figure, and how to time jobs side by side."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    detail: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def is_missed(self) -> bool:
        return not (self.at_least or 0) <= self.value <= (self.at_most or self.value)

    @property
    def cells(self) -> tuple[str, ...]:
        result = f"{float(f'{self.value:.3g}'):,g}{self.unit}{' (missed)' * self.is_missed}"
        limit = self.at_most or self.at_least
        return self.name, result, f"{limit:g}{self.unit}" if limit else "", self.detail


def cpu_seconds(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """For each job, the least of its runs. They take turns, so that a slow spell falls on all."""
    return list(map(min, zip(*([_time(job) for job in jobs] for _ in range(rounds)), strict=True)))


def _time(job: Callable[[], object]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started
