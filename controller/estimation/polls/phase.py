"""Guards against traffic that keeps step with periodic polls, as a sensor on a timer does.

Some W then ends just before every poll and looks nearly free. If the two clocks drift, the same W
will soon just miss every poll. So shadows are judged on the phases that are to come: all of them,
until the drift has proved slow.
"""

from cmath import phase
from math import copysign, exp, inf, pi, sqrt

import numpy as np

from controller.estimation.polls.schedule import Schedule, next_poll
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel

# The length of the mean phase vector, which is 1 for a single phase, and its odds against chance.
_LOCKED = 0.6
_LOG_ODDS = 5.0
# The drift is measured over at least the first, and at most about the second, in messages.
_LEAST_MESSAGES, _DRIFT_MEMORY = 300, 1500
# In periods a message: below the first a drift becomes slow, and above the second it ceases to be.
_SLOW, _FAST = 5e-5, 1e-4
# In messages: how far shadows look ahead of a slow drift.
_AHEAD = 1500
# The past counts until the phase has moved by this share of a period.
_SHIFT = 0.015
# More turns thin out the drift, but each shortens the period a little.
_POLLS_FOR_A_TURN, _MOST_TURNS = 200, 3
_GOLDEN_RATIO = (1 + sqrt(5)) / 2


class PhaseGuard:
    def __init__(self) -> None:
        self.memory = inf
        """For how many messages what a shadow has cost still holds."""
        self._vector, self._harmonic = 0j, 0
        self._turned = self._messages = self._lead = 0.0
        self._is_slow = False

    def polls_for_shadows(self, arrivals: Floats, polls: Schedule, period: float | None) -> Schedule:
        self.memory = inf
        if not period or not len(arrivals):
            return polls
        harmonic, vector, samples = _strongest_harmonic(arrivals, polls, period)
        if abs(vector) < _LOCKED or samples * abs(vector) ** 2 < _LOG_ODDS:
            return polls
        drift = self._drift(vector, harmonic, samples, len(arrivals))
        self._is_slow = self._messages >= _LEAST_MESSAGES and abs(drift) < (_FAST if self._is_slow else _SLOW)
        if self._is_slow:
            self.memory = _SHIFT / abs(drift) if drift else inf
            return _running_ahead(polls, period, drift * _AHEAD) if drift else polls
        # The drift makes a sweep a little more or less than a turn. Starting each elsewhere evens that out.
        self._lead = (self._lead + _GOLDEN_RATIO) % 1
        return _sweeping(polls, period, (self._lead + phase(vector) / (2 * pi * harmonic)) % 1)

    def _drift(self, vector: complex, harmonic: int, samples: int, messages: int) -> float:
        """By how much of a period each message waits longer than the last, less what noise explains."""
        former, self._vector, turn = self._vector, vector, 2 * pi * harmonic
        if harmonic != self._harmonic:
            self._harmonic, self._turned, self._messages = harmonic, 0.0, 0.0
            return 0.0
        keep = exp(-messages / _DRIFT_MEMORY)
        self._turned = keep * self._turned + phase(vector / former) / turn
        self._messages = keep * self._messages + messages
        noise = sqrt(max(1 - abs(vector) ** 2, 0.0) / samples) / abs(vector) / turn
        return copysign(max(abs(self._turned) - 4 * noise, 0.0), self._turned) / self._messages


def _running_ahead(polls: Schedule, period: float, turns: float) -> Schedule:
    """The phase moves on by so many turns within the stretch."""
    scale, no_calls = 1 + turns * period / (polls.end - polls.start), np.empty(0)
    known, fill = polls.start + (polls.known - polls.start) * scale, polls.fill * scale
    fill[-1] = period
    return Schedule(known, fill, no_calls, no_calls, polls.start, polls.end)


def _sweeping(polls: Schedule, period: float, lead: float) -> Schedule:
    """Each poll that is added to the stretch turns the phase once round."""
    span, no_calls = polls.end - polls.start, np.empty(0)
    step = span / (span / period + min(1 + span / period // _POLLS_FOR_A_TURN, _MOST_TURNS))
    known = np.array([polls.start - lead * step, inf])
    return Schedule(known, np.array([step]), no_calls, no_calls, polls.start, polls.end)


@hot_kernel
def _strongest_harmonic(arrivals: Floats, polls: Schedule, period: float) -> tuple[int, complex, int]:
    """A timer of 2.5 periods has two phases, and shows in the second harmonic. A burst is one sample."""
    first = second = third = fourth = 0j
    samples, poll = 0, -np.inf
    for time in arrivals:
        if time > poll:
            poll, samples = min(next_poll(polls, time), polls.end), samples + 1
        turn = np.exp(2j * np.pi * (poll - time) / period)
        twice = turn * turn
        first, second, third, fourth = (
            first + turn,
            second + twice,
            third + twice * turn,
            fourth + twice * twice,
        )
    best, vector = 1, first
    for harmonic, other in ((2, second), (3, third), (4, fourth)):
        # A single phase is as strong in every harmonic, and the lowest tells its place best.
        if abs(other) > 1.5 * abs(vector):
            best, vector = harmonic, other
    return best, vector / len(arrivals), samples
