"""Sequence numbers that were damaged on their way, and would each seem a long run of losses."""

import numpy as np
from numpy.typing import NDArray

from motetune.traces.column import Flags

Counts = NDArray[np.int64]
MODULI = (2**8, 2**12, 2**15, 2**16, 2**24, 2**32)
# A packet this far behind may be late, unless those that follow stay behind too.
LATE_REACH = 64
_LONGEST_DAMAGE = 3
_LEAST_JUMP = 12
_MOST_DAMAGE = 0.2


def are_sound(numbers: Counts) -> Flags:
    """Damage is a few values between two jumps, that do not lie between those before and after them."""
    sound, steps = np.ones(len(numbers), bool), np.diff(numbers)
    if (steps > 0).sum() < 4:
        return sound
    jump = max(_LEAST_JUMP, 4 * np.quantile(steps[steps > 0], 0.8))
    starts = np.append(0, np.flatnonzero(np.abs(steps) > jump) + 1)
    ends, moves = np.append(starts[1:], len(numbers)), np.append(0, np.cumsum(steps != 0))
    is_short = moves[ends - 1] - moves[starts] < _LONGEST_DAMAGE
    if (
        not is_short.any()
        or (ends - starts)[is_short].sum() > max(_MOST_DAMAGE * len(numbers), 1)
        or is_short.all()
    ):
        return sound
    long_starts, long_ends = starts[~is_short], ends[~is_short]
    trusted = numbers[np.repeat(~is_short, ends - starts)]
    lowest, highest = trusted.min(), trusted.max()
    modulus = next((modulus for modulus in MODULI if modulus > highest), 2**62)
    for start, end in zip(starts[is_short].tolist(), ends[is_short].tolist(), strict=True):
        place, value = int(np.searchsorted(long_starts, start)), int(numbers[start])
        before = int(numbers[long_ends[place - 1] - 1]) if place else None
        after = int(numbers[long_starts[place]]) if place < len(long_starts) else None
        # Values that go on from one another at an end of the log follow an outage or a restart.
        is_a_run = moves[end - 1] > moves[start] and (before is None or after is None)
        is_late = (
            before is not None and after is not None and max(before - LATE_REACH, lowest) <= value <= before
        )
        sound[start:end] = is_a_run or is_late or _lies_between(before, value, after, modulus, 8 * jump)
    return sound


def _lies_between(before: int | None, value: int, after: int | None, modulus: int, reach: float) -> bool:
    if before is not None and after is not None:
        is_wrapped = after < before and value < modulus and (after - before) % modulus <= reach
        if is_wrapped:
            return (value - before) % modulus <= (after - before) % modulus
        return before <= value <= after or (after < before and 0 <= after - value <= reach)
    first, second = (value, after or 0) if before is None else (before, value)
    is_a_wrap = max(first, second) < modulus and (second - first) % modulus <= reach / 8
    return is_a_wrap or 0 <= second - first <= reach or (before is not None and value <= reach / 8)
