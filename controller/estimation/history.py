"""What each shadow cost, in rows that are short for recent traffic and long for old.

The rows serve as batches for the noise of a comparison, and as places where a change may have begun.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from controller.estimation.arrays import Floats
from firmware_sim.jit import hot_kernel, kernel, step

MEMORY_MESSAGES = 20_000
_ROWS = 16
_SHORTEST_ROW = 4
# Rows are kept equal up to about this age in messages, and grow in proportion beyond it.
_EVEN_AGE = 500
# A change must last this many messages and rows, or every long burst would erase what was learned.
_LASTING_MESSAGES = 600
_LASTING_ROWS = 3
_ESTABLISHED_MESSAGES = 200
# Standard errors. It is tested at every row after every stretch, on noise that is itself uncertain.
_CHANGE_SCORE = 6.0

_Rows: TypeAlias = NDArray[np.float32]


class History:
    REMEMBERED = ("rows", "_costs", "_messages")

    def __init__(self, shadows: int) -> None:
        self.rows = 0
        self._costs = np.zeros((_ROWS, shadows), np.float32)
        self._messages = np.zeros(_ROWS)

    @property
    def messages(self) -> float:
        return float(self._messages[: self.rows].sum())

    def add(self, costs: Floats, messages: int) -> None:
        self.rows = _add(self._costs, self._messages, self.rows, costs, float(messages))

    def compare(self, shadow: int) -> tuple[float, Floats, Floats]:
        """Per message: the cost of `shadow`, what each shadow gains on it, and that gain's standard error."""
        return _compare(self._costs[: self.rows], self._messages[: self.rows], shadow)

    def forget_before_change(self, shadows: tuple[int, ...]) -> bool:
        """If the cost of one of `shadows` has shifted for good, keep only what came after."""
        costs, messages = self._costs[: self.rows], self._messages[: self.rows]
        score, first = max(_likeliest_change(costs, messages, shadow) for shadow in shadows)
        if score < _CHANGE_SCORE:
            return False
        # The change began somewhere within a row, which may be the first of the new ones.
        self.rows = _drop_oldest(self._costs, self._messages, self.rows, first + 1)
        return True


@hot_kernel
def _add(costs: _Rows, messages: Floats, rows: int, new_costs: Floats, new_messages: float) -> int:
    if rows and min(messages[rows - 1], new_messages) < _SHORTEST_ROW:
        rows -= 1
    else:
        if rows == len(messages):
            rows = _make_room(costs, messages)
        costs[rows, :], messages[rows] = 0.0, 0.0
    for shadow in range(len(new_costs)):
        costs[rows, shadow] += new_costs[shadow]
    messages[rows] += new_messages
    return rows + 1


@step
def _make_room(costs: _Rows, messages: Floats) -> int:
    rows = len(messages)
    age, least, older = 0.0, np.inf, 0
    for row in range(rows - 1, 0, -1):
        coarseness = (messages[row - 1] + messages[row]) / (age + _EVEN_AGE)
        if coarseness <= least:
            least, older = coarseness, row - 1
        age += messages[row]
    if age >= MEMORY_MESSAGES:
        return _drop_oldest(costs, messages, rows, 1)
    for shadow in range(costs.shape[1]):
        costs[older + 1, shadow] += costs[older, shadow]
    messages[older + 1] += messages[older]
    return older + _drop_oldest(costs[older:], messages[older:], rows - older, 1)


@hot_kernel
def _drop_oldest(costs: _Rows, messages: Floats, rows: int, count: int) -> int:
    for row in range(rows - count):
        messages[row] = messages[row + count]
        for shadow in range(costs.shape[1]):
            costs[row, shadow] = costs[row + count, shadow]
    return rows - count


@kernel
def _compare(costs: _Rows, messages: Floats, base: int) -> tuple[float, Floats, Floats]:
    gains, squares = np.zeros((2, costs.shape[1]))
    cost = total = 0.0
    for row in range(len(messages)):
        ours, weight = float(costs[row, base]), 1 / max(messages[row], 1.0)
        cost, total = cost + ours, total + messages[row]
        for shadow in range(len(gains)):
            gain = ours - costs[row, shadow]
            gains[shadow] += gain
            squares[shadow] += gain * gain * weight
    for shadow in range(len(gains)):
        gains[shadow] /= total
        scatter = max(squares[shadow] / total - gains[shadow] ** 2, 0.0)
        squares[shadow] = np.sqrt(scatter / (len(messages) - 1))
    return cost / total, gains, squares


@hot_kernel
def _likeliest_change(costs: _Rows, messages: Floats, shadow: int) -> tuple[float, int]:
    """The score and first row of the best split in two, or no score while that split is too recent."""
    best, best_first, lasting = 0.0, 0, False
    for first in range(_LASTING_ROWS, len(messages) - _LASTING_ROWS + 1):
        old, old_mean, old_variance = _moments(costs[:first], messages[:first], shadow)
        new, new_mean, new_variance = _moments(costs[first:], messages[first:], shadow)
        # A calm spell in wild traffic is no change, so it is judged by the wilder of the two.
        noise = old_variance / old + max(old_variance, new_variance) / new + (0.01 * old_mean) ** 2
        score = abs(new_mean - old_mean) / np.sqrt(noise)
        if old >= _ESTABLISHED_MESSAGES and score > best:
            best, best_first, lasting = score, first, new >= _LASTING_MESSAGES
    return best * lasting, best_first


@step
def _moments(costs: _Rows, messages: Floats, shadow: int) -> tuple[float, float, float]:
    total = cost = squares = 0.0
    for row in range(len(messages)):
        value = float(costs[row, shadow])
        total, cost = total + messages[row], cost + value
        squares += value * value / max(messages[row], 1.0)
    return total, cost / total, max(squares - cost * cost / total, 0.0) / (len(messages) - 1)
