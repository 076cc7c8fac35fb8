"""The equation on cell-centred finite volumes: spread is differenced, and carry averaged."""

import numpy as np
from scipy import sparse

from emulator.field.model import SINK, Field, Grid, total_of


class Volumes:
    """A cell loses `spreading` @ spread(q) + `carrying` @ carry(q) + `leaks` × q in a unit of time."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self.source = total_of(field.sources, field.edges).ravel()
        cells = np.arange(len(self.source)).reshape(field.cells)
        self.sinks, self.leaks = np.zeros((2, cells.size))
        self.spreading = self.carrying = sparse.csr_array((cells.size, cells.size))
        identity = sparse.eye_array(cells.size, format="csr")
        for axis, spacing in enumerate(field.spacings):
            layers = np.moveaxis(cells, axis, 0).reshape(field.cells[axis], -1)
            lower, upper = identity[layers[:-1].ravel()], identity[layers[1:].ravel()]
            outward = (lower - upper).T / spacing
            self.spreading = self.spreading + outward @ (lower - upper) / spacing
            self.carrying = self.carrying + outward @ (lower + upper) * (field.drift[axis] / 2)
            for side, layer in ((2 * axis, layers[0]), (2 * axis + 1, layers[-1])):
                permeability = field.permeabilities(side, field.edges)
                self.sinks[layer] += (permeability == SINK) * 2 / spacing**2
                self.leaks[layer] += np.where(permeability == SINK, 0.0, permeability) / spacing
        self.spreading = (self.spreading + sparse.diags_array(self.sinks)).tocsr()

    @property
    def has_outlet(self) -> bool:
        return bool(self.sinks.any() or self.leaks.any())

    @property
    def inflow(self) -> float:
        return float(self.source.sum() * self.field.cell_size)

    def outflow(self, queues: Grid) -> float:
        full, laws = queues.clip(max=1), self.field.laws
        leaving = self.sinks @ laws.spread(full) + self.leaks @ full
        return float(leaving * self.field.cell_size)

    def losses(self, spread: Grid, queues: Grid) -> Grid:
        return np.asarray(
            self.spreading @ spread + self.carrying @ self.field.laws.carry(queues) + self.leaks * queues
        )

    def jacobian(self, spread_slope: Grid, queue_slope: Grid, queues: Grid) -> sparse.csc_array:
        """Of `losses`, in an unknown of which spread and queues have these slopes."""
        carry_slope = self.field.laws.carry.deriv()(queues) * queue_slope
        by_spread = self.spreading @ sparse.diags_array(spread_slope)
        return (
            by_spread
            + self.carrying @ sparse.diags_array(carry_slope)
            + sparse.diags_array(self.leaks * queue_slope)
        ).tocsc()
