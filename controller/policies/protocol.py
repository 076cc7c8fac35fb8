"""What a policy is, and what it says."""

from typing import ClassVar, NamedTuple, Protocol

from controller.estimation.slopes.sample import Sample
from controller.policies.bounds import Bounds


class Advice(NamedTuple):
    w: float
    theta: int
    reason: str


class Policy(Protocol):
    """It is made from its node's Estimator. Its class's name is a key in the state file."""

    REMEMBERED: ClassVar[tuple[str, ...]]
    """The attributes to keep across a restart."""
    limits_unmet: bool
    """Whether no values can meet max_delay and max_loss."""

    @property
    def settled(self) -> bool: ...

    def advise(self, sample: Sample, w: float, theta: int, bounds: Bounds) -> Advice | None:
        """After each stretch. `w` and `theta` are wanted so far."""


def holds(sample: Sample, w: float, theta: int) -> bool:
    """Firmware rounds W to its ticks, so near is enough."""
    return sample.held.theta == theta and abs(sample.held.w - w) <= sample.w_step / 2
