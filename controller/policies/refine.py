"""Walks down the valley that the shadows picked, to values between theirs.

The SPA or paired slope points the way in W, and the IPA slope in θ. A step is taken only if the probe
that already stands there has clearly cost less.
"""

from controller.estimation.batch_mean import Mean
from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.spacing import rounded
from controller.estimation.slopes.sample import Sample
from controller.policies.protocol import Advice
from firmware_sim.compiled.arrays import Flags
from firmware_sim.wire import Values

# Standard errors. The test is repeated after every stretch, and a missed step costs little.
_CLEAR = 3.0
_LEAST_GAIN = 0.001
_LEAST_MESSAGES = 500


class _Direction:
    def __init__(self) -> None:
        self.slope = Mean()
        self._probes = Mean(), Mean()

    def add(self, slope: float, costs: tuple[float, float], messages: int) -> None:
        self.slope.add(slope, messages)
        for probe, cost in zip(self._probes, costs, strict=True):
            probe.add(cost, messages)

    def downhill(self, cost: float) -> int:
        """−1 or 1 for a step that pays, else 0."""
        upward = self.slope.value < 0
        probe = self._probes[upward]
        pays = probe.messages >= _LEAST_MESSAGES and probe.value < -_LEAST_GAIN * cost
        return (1 if upward else -1) if pays and probe.is_clear(_CLEAR) else 0


class Refiner:
    """For one set of values; make a new one when they change."""

    def __init__(self) -> None:
        self._w, self._theta = _Direction(), _Direction()

    def add(self, sample: Sample) -> None:
        self._w.add(sample.slope_w, sample.w_costs, sample.messages)
        self._theta.add(sample.slope_theta, sample.theta_costs, sample.messages)

    def advise(
        self, values: Values, w_step: float, cost: float, grid: Grid, shadow: int, allowed: Flags
    ) -> Advice | None:
        """`shadow` is the one that was picked. Its allowed neighbours bound the walk."""
        w, theta, _ = values
        row, column = divmod(shadow, len(grid.w))
        allowed = allowed.reshape(len(grid.theta), len(grid.w))
        if (way := self._w.downhill(cost)) and 0 <= column + way < len(grid.w):
            stepped = rounded(w + way * w_step)
            if allowed[row, column + way] and way * (grid.w[column + way] - stepped) > 0:
                return Advice(
                    values._replace(w=stepped), f"the slope in W is {self._w.slope.value:+.3g} here"
                )
        if (way := self._theta.downhill(cost)) and 0 <= row + way < grid.plain > row:
            inside = way * (grid.theta[row + way] - theta - way) > 0
            if allowed[row + way, column] and inside:
                return Advice(
                    values._replace(theta=theta + way),
                    f"the slope in θ is {self._theta.slope.value:+.3g} here",
                )
        return None
