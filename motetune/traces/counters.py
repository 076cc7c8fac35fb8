"""Which packets came, from the sequence numbers that a receiver logged."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError

_MODULI = (2**8, 2**12, 2**15, 2**16, 2**24, 2**32)
# A packet this far behind may be late, unless those that follow stay behind too.
_LATE_REACH = 64
_LOOK_AHEAD = 4
_MOST_PACKETS = 200_000_000


def outcomes_of(numbers: list[int], notes: Counter[str]) -> NDArray[np.bool_]:
    """Nothing is known of what was lost across a restart, so that counts as nothing."""
    steps = np.diff(numbers)
    if (steps < 0).sum() > (steps > 0).sum():
        numbers = numbers[::-1]
    runs = [np.unique(run) for run in _runs(_unwrapped(numbers, notes))]
    notes["restarts"] += len(runs) - 1
    notes["duplicates"] += len(numbers) - sum(map(len, runs))
    stride = (
        max(int(np.gcd.reduce(np.concatenate([np.diff(run) for run in runs]))), 1) if len(numbers) > 20 else 1
    )
    if stride > 1:
        notes[f"counters that step by {stride}"] += 1
    if sum(int(run[-1] - run[0]) for run in runs) // stride > _MOST_PACKETS:
        raise InputError(
            "its sequence numbers are too far apart to be a count of packets. Pass --seq-column."
        )
    outcomes = [np.zeros((run[-1] - run[0]) // stride + 1, bool) for run in runs]
    for run, outcome in zip(runs, outcomes, strict=True):
        outcome[(run - run[0]) // stride] = True
    return np.concatenate(outcomes)


def _unwrapped(numbers: list[int], notes: Counter[str]) -> list[int]:
    """A fall is a wrap if it skips no more than an ordinary run of losses would."""
    modulus = next((modulus for modulus in _MODULI if modulus > max(numbers)), 0)
    steps = np.diff(numbers)
    ordinary = steps[(steps > 0) & (steps < modulus // 2)]
    reach = min(max(3 * int(ordinary.max(initial=1)), 16), modulus // 4)
    turns = (steps + modulus <= reach).astype(int) - (modulus - steps <= min(reach, _LATE_REACH))
    if not modulus or not (turns > 0).any():
        return numbers
    notes["wraps"] += int(turns.sum())
    return list((np.array(numbers) + modulus * np.append(0, turns.cumsum())).tolist())


def _runs(numbers: list[int]) -> list[list[int]]:
    runs, highest = [[numbers[0]]], numbers[0]
    for index, number in enumerate(numbers[1:], 1):
        if number < highest:
            following = numbers[index + 1 : index + 1 + _LOOK_AHEAD]
            is_near = highest - number <= _LATE_REACH
            stays_behind = all(other < highest for other in following)
            if stays_behind and (len(following) == _LOOK_AHEAD or not is_near):
                runs.append([])
                highest = number
        runs[-1].append(number)
        highest = max(highest, number)
    return runs
