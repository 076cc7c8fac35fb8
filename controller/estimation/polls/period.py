"""Finds the period of a receiver from the gaps between those of its polls that are known."""

import numpy as np

from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel, step

SHORTEST_INTERVAL = 1e-4
# The gaps' standard deviation about whole periods, as shares of a period, for each case tried.
_JITTERS = (0.003, 0.01, 0.03, 0.08, 0.15)
# The share of gaps that may be off the grid, as when a receiver restarts.
_OUTLIERS = 0.05
# Log odds against chance. Of the stretches of a memoryless receiver, under one in e^13 passes.
_EVIDENCE = 13.0
# Traffic so sparse that its shortest gap is longer than this does not care where the polls fall.
_MOST_PERIODS = 256
# How many periods' worth of trust a period in use brings to its own check.
_TRUST = 64.0


@hot_kernel
def find_period(gaps: Floats, current: float, shortest: float, chance_width: float) -> float:
    """The longest period that explains the most of the ascending `gaps`, or 0 if none does.

    Even without a period a poll could be placed to within `chance_width` seconds. A period must do better.
    """
    best, fewest_misses = 0.0, len(gaps)
    if current >= shortest:
        evidence, misses, period = _judge(gaps, current, _TRUST, chance_width, -np.inf)
        if evidence > 0:
            best, fewest_misses = period, misses
    candidates = int(min(gaps[0] / shortest, _MOST_PERIODS))
    needed = _EVIDENCE + np.log(max(candidates, 1))
    for periods in range(1, candidates + 1):
        if fewest_misses == 0:
            break
        evidence, _, period = _judge(gaps[1:], gaps[0] / periods, float(periods), chance_width, needed)
        if evidence > needed:
            # The fit may have drifted away from the very gap that suggested it.
            misses = _judge(gaps, period, gaps.sum() / period, chance_width, -np.inf)[1]
            if misses < fewest_misses:
                best, fewest_misses = period, misses
    return best


@step
def _judge(
    gaps: Floats, period: float, periods: float, chance_width: float, needed: float
) -> tuple[float, int, float]:
    best = (-np.inf, len(gaps), period)
    for jitter in _JITTERS:
        verdict = _judge_at(gaps, period, periods, jitter, min(chance_width / period, 1.0), needed)
        if verdict[0] > best[0]:
            best = verdict
    return best


@step
def _judge_at(
    gaps: Floats, period: float, periods: float, jitter: float, width: float, needed: float
) -> tuple[float, int, float]:
    """Predict each gap before it refines the period, so that the odds are not flattered by the fit.

    It gives up once the evidence cannot reach what is `needed`.
    """
    evidence, misses, used = 0.0, 0, 1
    most_from_a_gap = max(np.log(_OUTLIERS + width / (jitter * np.sqrt(2 * np.pi))), 0.0)
    for seen, gap in enumerate(gaps):
        whole = max(np.rint(gap / period), 1.0)
        spread = jitter * np.sqrt(1 + used * (whole / periods) ** 2)
        if spread > 0.25 or evidence < max(-_EVIDENCE, needed - (len(gaps) - seen) * most_from_a_gap):
            break
        error = (gap / period - whole) / spread
        density = np.exp(-0.5 * error**2) / (spread * np.sqrt(2 * np.pi))
        evidence += np.log(_OUTLIERS + (1 - _OUTLIERS) * density * width)
        if abs(error) > 5:
            misses += 1
        else:
            period = (period * periods + gap) / (periods + whole)
            periods += whole
            used += 1
    return evidence, misses, period
