"""Takes a trace through every phase of the polls.

A sensor on a timer keeps step with assumed polls for ever, and a W that ends just before one would
seem to save nearly everything. Real clocks drift apart, so no phase lasts.
"""

import numpy as np

from emulator.traffic import Times

_POLLS_AT_A_PHASE = 16
# Multiples of the golden ratio cover a circle more evenly than random turns do.
_TURN = (5**0.5 - 1) / 2


def through_all_phases(gaps: Times, interval: float) -> Times:
    """The longest gap of every few polls grows or shrinks by part of a poll. The rate stays as it was."""
    stretch = np.cumsum(gaps) // (_POLLS_AT_A_PHASE * interval)
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    longest = np.maximum.reduceat(gaps, starts)
    as_long = np.flatnonzero(gaps == np.repeat(longest, np.diff(starts, append=len(gaps))))
    places = as_long[np.searchsorted(as_long, starts)]
    # Messages that come more often than polls repeat their phases after one gap.
    cycle = np.where(longest >= interval / 2, interval, longest)
    turned = gaps.copy()
    turned[places] += cycle * np.diff(np.arange(len(places) + 1) * _TURN % 1)
    return turned
