"""Guards against traffic that keeps step with periodic polls, as a sensor on a timer does.

Some W then ends just before every poll and looks nearly free. If the two clocks drift, the same W
will soon just miss every poll. So until the phase has proved steady, shadows are judged on all phases.
"""

from math import inf, pi, sqrt

import numpy as np

from controller.estimation.polls.schedule import Schedule, next_poll
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel

# The length of the mean phase vector, which is 1 for a single phase, and its odds against chance.
_LOCKED = 0.6
_LOG_ODDS = 5.0
# A phase is steady if it takes this many messages to move by this share of a period.
_STEADY_MESSAGES = 300
_SHIFT = 0.015
# More turns thin out the drift, but each shortens the period a little.
_POLLS_FOR_A_TURN, _MOST_TURNS = 200, 3
_GOLDEN_RATIO = (1 + sqrt(5)) / 2


class PhaseGuard:
    def __init__(self) -> None:
        self._reference = 0j
        self._messages_there = 0
        self._steady = False
        self._lead = 0.0

    def polls_for_shadows(self, arrivals: Floats, polls: Schedule, period: float | None) -> Schedule:
        if not period or not len(arrivals):
            return polls
        harmonic, vector, samples = _strongest_harmonic(arrivals, polls, period)
        if abs(vector) < _LOCKED or samples * abs(vector) ** 2 < _LOG_ODDS:
            return polls
        self._follow(vector, harmonic, samples, len(arrivals))
        if self._steady:
            return polls
        # The drift makes a sweep a little more or less than a turn. Starting each at another phase evens that out.
        self._lead = (self._lead + _GOLDEN_RATIO) % 1
        phase = float(np.angle(vector)) / (2 * pi * harmonic)
        return _sweeping(polls, period, (self._lead + phase) % 1)

    def _follow(self, vector: complex, harmonic: int, samples: int, messages: int) -> None:
        noise = sqrt(max(1 - abs(vector) ** 2, 0.0) / samples) / abs(vector)
        turned = abs(np.angle(vector / self._reference)) if self._reference else inf
        if turned > 2 * pi * harmonic * _SHIFT + 4 * noise:
            self._steady = self._messages_there >= _STEADY_MESSAGES
            self._reference, self._messages_there = vector, 0
        else:
            self._messages_there += messages
            self._steady |= self._messages_there >= _STEADY_MESSAGES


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
