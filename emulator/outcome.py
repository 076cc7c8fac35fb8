"""What really happened to a node's messages."""

from typing import NamedTuple


class Outcome(NamedTuple):
    offered: int
    seconds_buffered: float
    radio_time: float
    """Seconds that the radio was on, besides idle listening."""
    lost: int
    generated: int
    """Those of the offered messages that no other node passed on."""

    def total(self, alpha: float, rejection_cost: float, delay: float = 1.0) -> float:
        return delay * self.seconds_buffered + alpha * self.radio_time + rejection_cost * self.lost

    def cost(self, alpha: float, rejection_cost: float, delay: float = 1.0) -> float:
        return self.total(alpha, rejection_cost, delay) / self.offered

    def since(self, earlier: "Outcome") -> "Outcome":
        return Outcome._make(now - then for now, then in zip(self, earlier, strict=True))
