"""How a node's receiver polls: how often, and whether on a grid or without memory."""

from math import e, exp, inf, log, sqrt

import numpy as np

from controller.estimation.polls.period import find_period
from firmware_sim.compiled.arrays import Floats

SHORTEST_INTERVAL = 1e-4
_MEMORY_POLLS = 2000
_RECENT = 32
# Standard errors beyond which a difference is real.
_CLEAR = 4.0
_SURPRISE = 6.0
# A gap this many times the usual is a clock that was set, not a way of polling.
_CLOCK_JUMP = 100
# Arrivals are on a timer if half of their gaps are within this share of the usual one.
_REGULAR = 0.02


class PollFit:
    REMEMBERED = ("period", "_complete", "_gaps", "_waits", "_count", "_seconds", "_squares")

    def __init__(self, set_period: float | None) -> None:
        self.period = set_period
        self._set_period = set_period
        self._complete = self._hides_period = False
        self._gaps: Floats = np.empty(0)
        self._waits: Floats = np.empty(0)
        self._count = self._seconds = self._squares = 0.0

    @property
    def interval(self) -> float:
        """Mean seconds between polls."""
        return self.period or max(self._seconds / max(self._count, 1.0), SHORTEST_INTERVAL)

    @property
    def mean_wait(self) -> float:
        """From a moment chosen at random to the next poll."""
        if self.period:
            return self.period / 2
        if self._hides_period and not self._complete:
            # The period is at least the wait seen now, so drift will make the mean at least half of it.
            return self.interval / 2
        return self.interval * (1.0 if self.memoryless else self._spread / 2)

    @property
    def memoryless(self) -> bool:
        """Polls that are filled in by chance are memoryless, whatever the real ones are."""
        if self.period or not self._complete:
            return not self.period
        # For exponential times the spread is 2, with a standard error of 2/√n.
        return abs(self._spread - 2) <= _CLEAR * 2 / sqrt(max(self._count, 1.0))

    @property
    def interval_error(self) -> float:
        """The standard error of `interval`, as a share of it."""
        return sqrt(max(self._spread - 1, 1.0) / max(self._count, 1.0))

    @property
    def _spread(self) -> float:
        return self._squares * self._count / square if (square := self._seconds**2) else 2.0

    def add_complete(self, gaps: Floats) -> None:
        """Learn from gaps that hide no poll."""
        gaps = gaps[gaps >= SHORTEST_INTERVAL / 10]
        if len(gaps):
            gaps = gaps[gaps <= _CLOCK_JUMP * _quantile(gaps, 0.75)]
        self._add_moments(True, len(gaps), float(gaps.sum()), float(gaps.dot(gaps)))
        self._gaps = _latest(self._gaps, gaps)
        if len(gaps):
            self._find_period(shortest=0.7 * _quantile(self._gaps, 0.5), chance_width=inf)

    def add_caught(self, gaps: Floats, waits: Floats, seconds_calling: float, arrivals: Floats) -> None:
        """Learn from the gaps between caught polls, and from how long each call waited."""
        self._add_moments(False, len(waits), seconds_calling, float(waits.dot(waits)))
        self._gaps = _latest(self._gaps, gaps[gaps >= SHORTEST_INTERVAL])
        self._waits = _latest(self._waits, waits)
        if len(waits) and len(self._gaps):
            # No call outlasts a period. And periodic traffic puts even memoryless polls near a
            # grid, though only to within a wait: a true grid is sharper than that.
            longest_wait, had_period = _quantile(self._waits, 0.75), self.period
            mean_wait = sum(self._waits.tolist()) / len(self._waits)
            self._find_period(shortest=0.9 * longest_wait, chance_width=e * mean_wait)
            is_new = self.period and not (had_period or self._set_period)
            self._hides_period = bool(is_new and self._is_the_traffics(self.period or 0.0, arrivals))
            if self._hides_period:
                self.period = None

    def _is_the_traffics(self, period: float, arrivals: Floats) -> bool:
        """A node on a timer catches every tenth poll, say. Only a long wait shows that none lie between."""
        gaps = np.diff(arrivals)
        usual = _quantile(gaps, 0.5) if len(gaps) else 0.0
        on_a_timer = usual > 0 and _quantile(np.abs(gaps - usual), 0.5) < _REGULAR * usual
        return bool(on_a_timer and self._waits.max() < period / 2)

    def _find_period(self, shortest: float, chance_width: float) -> None:
        if self._set_period and not self._complete:
            self.period = self._set_period
            return
        shortest = max(shortest, SHORTEST_INTERVAL)
        self.period = find_period(_sorted(self._gaps), self.period or 0.0, shortest, chance_width) or None

    def _add_moments(self, complete: bool, count: int, seconds: float, squares: float) -> None:
        keep = exp(-count / _MEMORY_POLLS)
        if complete != self._complete:
            self._complete, self._gaps, keep = complete, np.empty(0), 0.0
        elif self._rate_has_changed(count, seconds):
            keep = 0.0
        self._count = keep * self._count + count
        self._seconds = keep * self._seconds + seconds
        self._squares = keep * self._squares + squares

    def _rate_has_changed(self, count: int, seconds: float) -> bool:
        if min(count, self._count) < 4 or not seconds or not self._seconds:
            return False
        shift = log(seconds) - log(self._seconds) + log(self._count / count)
        return abs(shift) > _SURPRISE * sqrt(1 / count + 1 / self._count)


def _latest(old: Floats, new: Floats) -> Floats:
    """With the extremes of `new`: one odd gap may be all that shows the true period."""
    if len(new) > _RECENT:
        return np.concatenate(((new.min(), new.max()), new[2 - _RECENT :]))
    return np.concatenate((old[max(len(old) + len(new) - _RECENT, 0) :], new))


def _quantile(values: Floats, share: float) -> float:
    return _sorted(values).item(int(share * len(values)))


def _sorted(values: Floats) -> Floats:
    """Twice as quick as np.sort on so few."""
    values = values.copy()
    values.sort()
    return values
