"""A field in the paper's units: queues are shares of a buffer."""

from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.special import ndtr

Grid = NDArray[np.float64]
SIDES = ("west", "east", "south", "north")
WALL, SINK = 0.0, np.inf


class Laws(NamedTuple):
    """The flux is −∇ spread(q) + drift × carry(q)."""

    spread: Polynomial
    carry: Polynomial
    safe_queue: float


LAWS = {
    1: Laws(Polynomial([0, 1, 1, -1]) / 2, Polynomial([0, 1, -2, 1]), 1.0),
    # Beyond a third, the network grows a checkerboard that the equation knows nothing of.
    2: Laws(Polynomial([0, 1, 1, -4, 3.5, -1]) / 4, Polynomial([0, 1, -4, 6, -4, 1]), 1 / 3),
}


class Bump(NamedTuple):
    """A Gaussian of standard deviation `width`; or, with no centre, the same everywhere."""

    height: float
    centre: tuple[float, ...] | None = None
    width: float = 1.0

    def over(self, edges: list[Grid]) -> Grid:
        """Its mean in each cell, so that a narrow one keeps its total."""
        shape = np.full([len(axis) - 1 for axis in edges], self.height)
        for index, axis in enumerate(edges if self.centre else []):
            shares = np.diff(ndtr((axis - (self.centre or ())[index]) / self.width)) / np.diff(axis)
            shape *= (shares * self.width * np.sqrt(2 * np.pi)).reshape([-1] + [1] * (len(edges) - 1 - index))
        return shape


class Piece(NamedTuple):
    side: int
    """An index of `SIDES`."""
    start: float
    end: float
    permeability: float
    """The outward flux over the queue: `WALL`, `SINK` or between."""


@dataclass(frozen=True)
class Field:
    bounds: tuple[tuple[float, float], ...]
    cells: tuple[int, ...]
    sources: tuple[Bump, ...]
    drift: tuple[float, ...]
    pieces: tuple[Piece, ...]
    """Later ones cover earlier ones. The rest of the boundary is wall."""
    start: tuple[Bump, ...] = ()
    routing_limits: tuple[float, ...] = (np.inf, np.inf)
    """For each axis, the drift at which every hop along it goes one way. It depends on the nodes."""

    @property
    def laws(self) -> Laws:
        return LAWS[len(self.cells)]

    @property
    def edges(self) -> list[Grid]:
        return [np.linspace(*span, count + 1) for span, count in zip(self.bounds, self.cells, strict=True)]

    @property
    def spacings(self) -> list[float]:
        return [(high - low) / count for (low, high), count in zip(self.bounds, self.cells, strict=True)]

    @property
    def cell_size(self) -> float:
        return prod(self.spacings)

    @property
    def drift_limits(self) -> list[float]:
        by_grid = (1 / (len(self.cells) * spacing) for spacing in self.spacings)
        return [min(limits) for limits in zip(by_grid, self.routing_limits, strict=False)]

    def permeabilities(self, side: int, edges: list[Grid]) -> Grid:
        """Of each face on a side. A piece covers whole faces, at least one, since parts give false minima."""
        along = edges[1 - side // 2] if len(edges) > 1 else np.array([-1.0, 1.0])
        middles = (along[:-1] + along[1:]) / 2
        values = np.full(len(middles), WALL)
        for piece in (piece for piece in self.pieces if piece.side == side):
            covered = (piece.start <= middles) & (middles < piece.end)
            covered[np.abs(middles - (piece.start + piece.end) / 2).argmin()] = True
            values[covered] = piece.permeability
        return values


def total_of(bumps: tuple[Bump, ...], edges: list[Grid]) -> Grid:
    return sum((bump.over(edges) for bump in bumps), Bump(0.0).over(edges))
