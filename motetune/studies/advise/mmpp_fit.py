"""Fits a Markov-modulated Poisson process to arrivals, by Baum-Welch on their gaps."""

import numpy as np

from emulator.traffic import Mmpp, Times, stationary_shares
from firmware_sim.compiled.jit import kernel

_MOST_GAPS = 30_000
_MOST_STATES = 3
_ROUNDS = 60


def fit_mmpp(times: Times) -> Mmpp:
    """With as many states as the Bayesian information criterion supports, and the trace's mean rate."""
    all_gaps = np.diff(times).clip(1e-6)
    gaps = all_gaps[:_MOST_GAPS]
    fits = [_fit(gaps, states) for states in range(1, min(_MOST_STATES, max(len(gaps) // 20, 1)) + 1)]
    _, rates, onward = max(fits, key=lambda fit: fit[0] - len(fit[1]) ** 2 * np.log(len(gaps)) / 2)
    # Each gap of the fit ends either in an arrival or in a change of state.
    switching = onward * rates[:, None]
    rates = switching.diagonal().copy()
    np.fill_diagonal(switching, 0.0)
    rates /= all_gaps.mean() * (stationary_shares(switching) @ rates)
    return Mmpp(rates.tolist(), switching.tolist())


def _fit(gaps: Times, states: int) -> tuple[float, Times, Times]:
    rates = np.array([1 / part.mean() for part in np.array_split(np.sort(gaps), states)])
    onward = (np.ones((states, states)) + 2 * np.eye(states)) / (states + 2)
    for _ in range(_ROUNDS):
        likelihood, shares, moves = _expect(rates * np.exp(-np.outer(gaps, rates)) + 1e-300, onward)
        rates = (shares.sum(axis=0) + 1e-9) / (gaps @ shares + 1e-9)
        onward = (moves + 1e-3) / (moves + 1e-3).sum(axis=1, keepdims=True)
    return likelihood, rates, onward


@kernel
def _expect(densities: Times, onward: Times) -> tuple[float, Times, Times]:
    """The log-likelihood, each gap's chance of each state, and the expected moves between states."""
    count, states = densities.shape
    forward, backward = np.zeros((count, states)), np.zeros((count, states))
    scales, moves = np.zeros(count), np.zeros((states, states))
    for gap in range(count):
        for state in range(states):
            for before in range(states):
                chance = forward[gap - 1, before] * onward[before, state] if gap else 1 / states**2
                forward[gap, state] += chance * densities[gap, state]
            scales[gap] += forward[gap, state]
        for state in range(states):
            forward[gap, state] /= scales[gap]
            backward[gap, state] = gap == count - 1
    for gap in range(count - 1, 0, -1):
        for before in range(states):
            for state in range(states):
                weight = onward[before, state] * densities[gap, state] * backward[gap, state] / scales[gap]
                backward[gap - 1, before] += weight
                moves[before, state] += forward[gap - 1, before] * weight
    return np.log(scales).sum(), forward * backward, moves
