"""What the real node has saved against a shadow that does not batch, since it was first seen."""

from dataclasses import dataclass

from controller.estimation.bank import Tally
from controller.estimation.ledger import Books


@dataclass(slots=True)
class Savings:
    messages: float = 0.0
    radio_time_unbatched: float = 0.0
    radio_time: float = 0.0
    delay: float = 0.0
    lost: float = 0.0

    def add(self, real: Books, tally: Tally, unbatched: int) -> None:
        self.messages += real.offered
        self.radio_time_unbatched += float(tally.calling[unbatched])
        self.radio_time += float(tally.calling[unbatched]) - real.calling
        self.delay += float(tally.buffered[unbatched]) - real.buffered
        self.lost += float(tally.lost[unbatched]) - real.lost
