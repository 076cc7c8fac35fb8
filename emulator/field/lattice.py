"""The network that the equation stands for: its nodes, and the buffers that they need."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import poisson

from emulator.field.model import SINK, Field, Grid

_REGION_NAMES = (("west", "middle", "east"), ("south", "middle", "north"))


class Lattice(NamedTuple):
    field: Field
    spacing: float
    edges: list[Grid]
    """Halfway between nodes."""
    buffer: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) - 1 for axis in self.edges)

    @property
    def steps_per_time(self) -> float:
        return self.buffer / self.spacing**2

    def at_nodes(self, queues: Grid) -> Grid:
        field = self.field
        between = RegularGridInterpolator(
            _middles(field.edges), queues.reshape(field.cells), bounds_error=False, fill_value=None
        )
        return np.asarray(between(np.stack(np.meshgrid(*_middles(self.edges), indexing="ij"), axis=-1))).clip(
            0
        )


def make_lattice(field: Field, nodes: int, buffer: int) -> Lattice:
    """`nodes` along the first axis. A side that is all sink is a row of nodes; a wall lies between two."""
    all_sink = [
        (field.permeabilities(side, field.edges) == SINK).all() for side in range(2 * len(field.cells))
    ]
    low, high = field.bounds[0]
    spacing = (high - low) / (nodes - (int(all_sink[0]) + int(all_sink[1])) / 2)
    edges = []
    for axis, (low, high) in enumerate(field.bounds):
        first, last = low + all_sink[2 * axis] * spacing / 2, high - all_sink[2 * axis + 1] * spacing / 2
        edges.append(np.linspace(first, last, max(round((last - first) / spacing), 3) + 1))
    return Lattice(field, spacing, edges, buffer)


def regions(shape: tuple[int, ...]) -> tuple[list[str], NDArray[np.int64]]:
    """Thirds along each axis: their names, and which each node is in."""
    thirds = np.meshgrid(*((6 * np.arange(count) + 3) // (2 * count) for count in shape), indexing="ij")
    if len(shape) == 1:
        return list(_REGION_NAMES[0]), thirds[0]
    pairs = ((row, column) for column in _REGION_NAMES[0] for row in _REGION_NAMES[1])
    names = ["-".join(word for word in pair if word != "middle") or "centre" for pair in pairs]
    return names, 3 * thirds[0] + thirds[1]


def predicted_buffers(field: Field, queues: Grid, buffer: int, loss: float) -> dict[str, int]:
    """A node sends in proportion to its queue, so the queue is nearly Poisson about the model's mean."""
    names, region_of = regions(field.cells)
    needed = {}
    for region, name in enumerate(names):
        means = buffer * queues.reshape(field.cells)[region_of == region]
        low, high = 0, int(poisson.isf(loss, means.max() + 1e-9)) + 1
        while high - low > 1:
            size = (low + high) // 2
            low, high = (low, size) if poisson.sf(size - 1, means).mean() <= loss else (size, high)
        needed[name] = high
    return needed


def _middles(edges: list[Grid]) -> list[Grid]:
    return [(axis[:-1] + axis[1:]) / 2 for axis in edges]
