"""Whether messages come on a timer. The cost then has a narrow valley for each of its periods."""

import numpy as np

from controller.estimation.few import mean_and_deviation, total
from firmware_sim.compiled.arrays import Floats

_KEPT = 24
# Gaps within this share of the usual one must make up most of the time.
_REGULAR = 0.06
_MOST_OF_THE_TIME = 0.7
_LEAST_GAPS = 4


class ArrivalTimer:
    def __init__(self) -> None:
        self.period = self.jitter = 0.0
        """0 if there is none; the standard deviation of a gap."""
        self._gaps: list[float] = []

    def add(self, arrivals: Floats, shortest: float) -> None:
        """Shorter gaps are within one reading, such as a message for each of its sensors."""
        latest = arrivals[-4 * _KEPT :]
        gaps = latest[1:] - latest[:-1]
        self._gaps = (self._gaps + gaps[gaps > shortest].tolist())[-_KEPT:]
        usual = sorted(self._gaps)[len(self._gaps) // 2] if self._gaps else 0.0
        regular = [gap for gap in self._gaps if abs(gap - usual) < _REGULAR * usual]
        self.period = self.jitter = 0.0
        if len(regular) >= _LEAST_GAPS and sum(regular) > _MOST_OF_THE_TIME * sum(self._gaps):
            within = total(gaps[gaps <= shortest]) / max(int(np.count_nonzero(gaps > shortest)), 1)
            mean, deviation = mean_and_deviation(np.array(regular))
            self.period, self.jitter = mean + within, deviation + within / 2
