"""A mean per message, with its standard error, from stretches taken as batches."""

from math import inf, sqrt


class Mean:
    REMEMBERED = ("batches", "messages", "total", "_squares")

    __slots__ = ("_squares", "batches", "messages", "total")

    def __init__(self) -> None:
        self.batches = self.messages = self.total = self._squares = 0.0

    def add(self, total: float, messages: float, keep: float = 1.0) -> None:
        """`keep` is the share of its weight that the past retains."""
        self.batches = keep * self.batches + (messages > 0)
        self.messages = keep * self.messages + messages
        self.total = keep * self.total + total
        self._squares = keep * self._squares + total * total / max(messages, 1.0)

    @property
    def value(self) -> float:
        return self.total / self.messages if self.messages else 0.0

    @property
    def error(self) -> float:
        if self.batches < 2:
            return inf
        return sqrt(max(self._squares / self.messages - self.value**2, 0.0) / (self.batches - 1))

    def is_clear(self, score: float) -> bool:
        """Whether it differs from zero as surely as `score` standard errors would say of a long run."""
        return self.batches >= 3 and abs(self.value) > widened(score, self.batches) * self.error


def widened(score: float, batches: float) -> float:
    """Student's t for a normal score, to first order, when the error comes from so few batches."""
    return score * (1 + (score * score + 1) / (4 * (batches - 1)))
