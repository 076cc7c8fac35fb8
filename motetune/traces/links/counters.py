"""Which packets came, from the sequence numbers that a receiver logged."""

from collections import Counter

import numpy as np

from controller.errors import InputError
from motetune.traces.column import Flags
from motetune.traces.corrupt_counts import LATE_REACH, MODULI, Counts, are_sound
from motetune.traces.numbers import Numbers

_SMALL_MODULI = (8, 16, 32, 64, 100, 128, 1000, 1024, 10_000)
_LOOK_AHEAD = 4
_MOST_PACKETS = 200_000_000
_LEAST_LEAP = 50


def outcomes_of(numbers: Counts, seconds: Numbers | None, notes: Counter[str]) -> Flags:
    """Nothing is known of what was lost across a restart, so that counts as nothing."""
    steps = np.diff(numbers)
    if (steps < 0).sum() > (steps > 0).sum():
        numbers, seconds = numbers[::-1], None
    sound = are_sound(numbers)
    notes["corrupt numbers, counted as lost"] += int((~sound).sum())
    numbers = _unwrapped(numbers[sound], notes)
    cuts = _restarts(numbers) + ([] if seconds is None else _leaps(numbers, seconds[sound]))
    runs = [_distinct(run) for run in np.split(numbers, sorted(set(cuts)))]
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


def _distinct(run: Counts) -> Counts:
    run = np.sort(run)
    return np.compress(np.append(True, np.diff(run) > 0), run)


def _unwrapped(numbers: Counts, notes: Counter[str]) -> Counts:
    """A fall is a wrap if it skips no more than an ordinary run of losses would."""
    top, steps = int(numbers.max()), np.diff(numbers)
    is_small = top + 1 in _SMALL_MODULI and (steps < -top / 2).sum() > 1
    modulus = top + 1 if is_small else next((modulus for modulus in MODULI if modulus > top), 0)
    ordinary = steps[(steps > 0) & (steps < modulus // 2)]
    reach = min(max(3 * int(ordinary.max(initial=1)), 16), modulus // (2 if is_small else 4))
    turns = (steps + modulus <= reach).astype(int) - (modulus - steps <= min(reach, modulus // 4, LATE_REACH))
    if not modulus or not (turns > 0).any():
        return numbers
    notes["wraps"] += int(turns.sum())
    return np.asarray(numbers + modulus * np.append(0, turns.cumsum()))


def _restarts(numbers: Counts) -> list[int]:
    cuts, start, highest = [], 0, numbers[0]
    for index in (np.flatnonzero(np.diff(numbers) < 0) + 1).tolist():
        highest, start = max(highest, numbers[start:index].max()), index
        following = numbers[index + 1 : index + 1 + _LOOK_AHEAD]
        is_near = highest - numbers[index] <= LATE_REACH
        # One number that is ahead of its time is no restart.
        goes_on = (
            is_near and index > 1 and numbers[index - 2] < numbers[index] and highest == numbers[index - 1]
        )
        if (following < highest).all() and (len(following) == _LOOK_AHEAD or not is_near) and not goes_on:
            cuts.append(index)
            highest = numbers[index]
    return cuts


def _leaps(numbers: Counts, seconds: Numbers) -> list[int]:
    """A counter that starts again at random may go up, by far more than the node could send in the time."""
    steps, gaps = np.diff(numbers), np.diff(seconds)
    usable = (steps > 0) & (gaps >= 0)
    if usable.sum() < 10:
        return []
    quickest = np.quantile(gaps[usable] / steps[usable], 0.2)
    return list(np.flatnonzero((steps > _LEAST_LEAP) & (gaps >= 0) & (steps * quickest > 5 * (gaps + 1))) + 1)
