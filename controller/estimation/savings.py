"""What the real node has saved against a shadow that does not batch, since it was first seen."""

from dataclasses import dataclass

from controller.estimation.ledger.stretch import Books


@dataclass(slots=True)
class Savings:
    REMEMBERED = ("messages", "radio_time_unbatched", "radio_time", "delay", "lost")

    messages: float = 0.0
    radio_time_unbatched: float = 0.0
    radio_time: float = 0.0
    delay: float = 0.0
    lost: float = 0.0

    def joules(self, milliwatts: float) -> float:
        return self.radio_time * milliwatts / 1000

    def add(self, real: Books, unbatched: list[float]) -> None:
        buffered, calling, lost = unbatched
        self.messages += real.offered
        self.radio_time_unbatched += calling
        self.radio_time += calling - real.calling
        self.delay += buffered - real.buffered
        self.lost += lost - real.lost
