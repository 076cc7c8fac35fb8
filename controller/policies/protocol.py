"""What a policy is, and what it says."""

from typing import ClassVar, NamedTuple, Protocol

from controller.estimation.slopes.sample import Sample
from controller.policies.bounds import Bounds
from firmware_sim.wire import Values


class Advice(NamedTuple):
    values: Values
    reason: str


class Policy(Protocol):
    """It is made from its node's Estimator. Its class's name is a key in the state file."""

    REMEMBERED: ClassVar[tuple[str, ...]]
    """The attributes to keep across a restart."""
    limits_unmet: bool
    """Whether no values can meet max_delay and max_loss."""

    @property
    def settled(self) -> bool: ...

    def advise(self, sample: Sample, wanted: Values, bounds: Bounds) -> Advice | None:
        """After each stretch."""


def holds(sample: Sample, values: Values) -> bool:
    """Firmware rounds W to its ticks, so near is enough."""
    return sample.held.values[1:] == values[1:] and abs(sample.held.w - values.w) <= sample.w_step / 2
