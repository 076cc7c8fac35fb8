"""Finds where a cost shifted for good, in batches of messages."""

import numpy as np

from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import step

# A change must last this many messages and batches, or every long burst would erase what was learned.
_LASTING_MESSAGES = 600
_LASTING_BATCHES = 3
_ESTABLISHED_MESSAGES = 200
# Standard errors. It is tested at every batch after every stretch, on noise that is itself uncertain.
CLEAR_SCORE = 6.0
_LEAST_WANDER = 0.01


@step
def likeliest_change(
    costs: Floats, messages: Floats, start: int, stop: int, wander: float
) -> tuple[float, int]:
    """The score and first batch of the best split in two, or no score while that split is too recent."""
    best, best_first, lasting = 0.0, 0, False
    for first in range(start + _LASTING_BATCHES, stop - _LASTING_BATCHES + 1):
        old, old_mean, old_variance = _moments(costs, messages, start, first)
        new, new_mean, new_variance = _moments(costs, messages, first, stop)
        # A calm spell in wild traffic is no change, so it is judged by the wilder of the two.
        noise = old_variance / old + max(old_variance, new_variance) / new
        noise += (max(wander, _LEAST_WANDER) * old_mean) ** 2
        score = abs(new_mean - old_mean) / np.sqrt(noise)
        if old >= _ESTABLISHED_MESSAGES and score > best:
            best, best_first, lasting = score, first, new >= _LASTING_MESSAGES
    return best * lasting, best_first


@step
def _moments(costs: Floats, messages: Floats, start: int, stop: int) -> tuple[float, float, float]:
    total = cost = squares = 0.0
    for batch in range(start, stop):
        total, cost = total + messages[batch], cost + costs[batch]
        squares += costs[batch] * costs[batch] / max(messages[batch], 1.0)
    return total, cost / total, max(squares - cost * cost / total, 0.0) / (stop - start - 1)
