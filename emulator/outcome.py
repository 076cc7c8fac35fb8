"""What really happened to a node's messages."""

from typing import NamedTuple


class Outcome(NamedTuple):
    offered: int
    seconds_buffered: float
    seconds_calling: float
    lost: int

    def cost(self, alpha: float, rejection_cost: float) -> float:
        total = self.seconds_buffered + alpha * self.seconds_calling + rejection_cost * self.lost
        return total / self.offered

    def since(self, earlier: "Outcome") -> "Outcome":
        return Outcome._make(now - then for now, then in zip(self, earlier, strict=True))
