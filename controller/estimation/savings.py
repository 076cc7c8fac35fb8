"""What the real node has saved against a shadow that does not batch, since it was first seen."""

from dataclasses import dataclass

from controller.estimation.ledger.stretch import Books


@dataclass(slots=True)
class Savings:
    REMEMBERED = ("messages", "radio_time_unbatched", "radio_time", "delay", "lost", "is_assumed")

    messages: float = 0.0
    radio_time_unbatched: float = 0.0
    radio_time: float = 0.0
    delay: float = 0.0
    lost: float = 0.0
    is_assumed: bool = True
    """Whether it was worked out for an assumed radio."""

    def joules(self, milliwatts: float) -> float:
        return self.radio_time * milliwatts / 1000

    def add(self, real: Books, real_radio: float, unbatched: list[float]) -> None:
        buffered, radio, lost = unbatched
        self.messages += real.offered
        self.radio_time_unbatched += radio
        self.radio_time += radio - real_radio
        self.delay += buffered - real.buffered
        self.lost += lost - real.lost
