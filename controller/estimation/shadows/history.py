"""What each shadow cost, in rows that are short for recent traffic and long for old.

The rows serve as batches for the noise of a comparison, and as places where a change may have begun.
"""

import numpy as np

from controller.estimation.persistence import Memory, revived
from controller.estimation.shadows import change, cost_rows
from controller.estimation.shadows.cost_rows import Gaps
from firmware_sim.compiled.arrays import Flags, Floats, Indices
from firmware_sim.compiled.jit import hot_kernel, step

MEMORY_MESSAGES = 20_000
_ROWS = 16
_SHORTEST_ROW, _LEAST_KEPT = 4, 4
# Rows are kept equal up to about this age in messages, and grow in proportion beyond it.
_EVEN_AGE = 500


class History:
    REMEMBERED = ("rows", "_gaps", "_lowest", "_messages", "_added", "_own_from")

    def __init__(self, shadows: int) -> None:
        self.rows = 0
        self._gaps = np.zeros((_ROWS, shadows), np.uint16)
        self._lowest, self._messages = np.zeros(_ROWS), np.zeros(_ROWS)
        # In messages. Before its `_own_from`, a shadow's past is borrowed from a neighbour.
        self._added, self._own_from = 0.0, np.zeros(shadows, np.float32)

    @property
    def messages(self) -> float:
        return float(sum(self._messages.tolist()[: self.rows]))

    def migrate(self, memory: Memory) -> None:
        """The first state files hold whole costs."""
        if "costs" in memory:
            rows, self.rows = self.rows, 0
            for costs, messages in zip(
                revived(memory["costs"])[:rows], self._messages.tolist(), strict=False
            ):
                self.add(costs.astype(float), messages)

    def add(self, costs: Floats, messages: float) -> None:
        spare, self._added = np.empty(len(costs)), self._added + messages
        self.rows = _add(self._gaps, self._lowest, self._messages, self.rows, costs, float(messages), spare)

    def shift(self, costs: Floats) -> None:
        """Add so much a message to each shadow's past."""
        _shift(self._gaps, self._lowest, self._messages, self.rows, costs, np.empty(len(costs)))

    def resample(self, sources: Indices, is_kept: Flags) -> None:
        self._own_from = np.where(is_kept, self._own_from[sources], np.float32(self._added))
        self._gaps = np.ascontiguousarray(self._gaps[:, sources])

    def compare(self, shadow: int) -> tuple[float, Floats, Floats]:
        """Per message: the cost of `shadow`, what each shadow gains on it, and that gain's variance."""
        gains, variances = np.zeros(self._gaps.shape[1]), np.zeros(self._gaps.shape[1])
        cost = _compare(self._gaps, self._lowest, self._messages, self.rows, shadow, gains, variances)
        return cost, gains, variances

    def forget_before_change(self, shadows: tuple[int, int], wander: float) -> bool:
        """If the cost of one of `shadows` has shifted for good, keep only what came after.

        `wander` is the share by which it may drift with no change in the world.
        """
        before, table = self.rows, (self._gaps, self._lowest, self._messages)
        ages = self._age(shadows[0]), self._age(shadows[1])
        self.rows = _forget_before_change(*table, before, shadows, ages, wander, np.empty(_ROWS))
        return self.rows < before

    def keep_latest(self, messages: float) -> None:
        """But enough rows to show their noise."""
        beyond = self._messages[: self.rows][::-1].cumsum() > messages
        gone = min(int(np.count_nonzero(beyond)), self.rows - _LEAST_KEPT)
        if gone > 0:
            for table in (self._gaps, self._lowest, self._messages):
                table[:-gone] = table[gone:]
            self.rows -= gone

    def _age(self, shadow: int) -> float:
        own_from: float = self._own_from.item(shadow)
        return self._added - own_from if own_from else np.inf


@hot_kernel
def _add(
    gaps: Gaps, lowest: Floats, messages: Floats, rows: int, costs: Floats, count: float, spare: Floats
) -> int:
    if rows == _ROWS and min(messages[rows - 1], count) >= _SHORTEST_ROW:
        rows = _make_room(gaps, lowest, messages, spare)
    elif rows and min(messages[rows - 1], count) < _SHORTEST_ROW:
        rows -= 1
        for shadow in range(len(spare)):
            spare[shadow] = costs[shadow] + lowest[rows] + cost_rows.read(gaps[rows, shadow])
        costs, count = spare, count + messages[rows]
    lowest[rows], messages[rows] = cost_rows.write(gaps[rows], costs), count
    return rows + 1


@hot_kernel
def _shift(gaps: Gaps, lowest: Floats, messages: Floats, rows: int, costs: Floats, spare: Floats) -> None:
    for row in range(rows):
        for shadow in range(len(spare)):
            spare[shadow] = cost_rows.read(gaps[row, shadow]) + messages[row] * costs[shadow]
        lowest[row] += cost_rows.write(gaps[row], spare)


@step
def _make_room(gaps: Gaps, lowest: Floats, messages: Floats, spare: Floats) -> int:
    """Merge the two rows that are finest for their age, or drop the oldest if it is too old."""
    age, least, gone = 0.0, np.inf, 0
    for row in range(_ROWS - 1, 0, -1):
        coarseness = (messages[row - 1] + messages[row]) / (age + _EVEN_AGE)
        if coarseness <= least:
            least, gone = coarseness, row - 1
        age += messages[row]
    if age < MEMORY_MESSAGES:
        for shadow in range(len(spare)):
            spare[shadow] = cost_rows.read(gaps[gone, shadow]) + cost_rows.read(gaps[gone + 1, shadow])
        lowest[gone + 1] += lowest[gone] + cost_rows.write(gaps[gone + 1], spare)
        messages[gone + 1] += messages[gone]
    return _drop(gaps, lowest, messages, _ROWS, gone if age < MEMORY_MESSAGES else 0, 1)


@step
def _drop(gaps: Gaps, lowest: Floats, messages: Floats, rows: int, first: int, count: int) -> int:
    for row in range(first, rows - count):
        lowest[row], messages[row] = lowest[row + count], messages[row + count]
        target, source = gaps[row], gaps[row + count]
        for shadow in range(len(target)):
            target[shadow] = source[shadow]
    return rows - count


@hot_kernel
def _compare(
    gaps: Gaps, lowest: Floats, messages: Floats, rows: int, base: int, gains: Floats, variances: Floats
) -> float:
    cost = total = 0.0
    for row in range(rows):
        ours, weight = cost_rows.read(gaps[row, base]), 1 / max(messages[row], 1.0)
        cost, total = cost + lowest[row] + ours, total + messages[row]
        for shadow in range(len(gains)):
            gain = ours - cost_rows.read(gaps[row, shadow])
            gains[shadow] += gain
            variances[shadow] += gain * gain * weight
    for shadow in range(len(gains)):
        gains[shadow] /= total
        variances[shadow] = max(variances[shadow] / total - gains[shadow] ** 2, 0.0) / (rows - 1)
    return cost / total


@hot_kernel
def _forget_before_change(
    gaps: Gaps,
    lowest: Floats,
    messages: Floats,
    rows: int,
    shadows: tuple[int, int],
    ages: tuple[float, float],
    wander: float,
    costs: Floats,
) -> int:
    best, best_first = 0.0, 0
    for which in range(2):
        start, age = rows, ages[which]
        while start and messages[start - 1] <= age:
            start, age = start - 1, age - messages[start - 1]
            costs[start] = lowest[start] + cost_rows.read(gaps[start, shadows[which]])
        score, first = change.likeliest_change(costs, messages, start, rows, wander)
        if score > best:
            best, best_first = score, first
    # The change began somewhere within a row, which may be the first of the new ones.
    return _drop(gaps, lowest, messages, rows, 0, best_first + 1) if best >= change.CLEAR_SCORE else rows
