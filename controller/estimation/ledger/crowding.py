"""Learns whether attempts fail more the later they come in a visit, as when an active period runs out.

A link with one chance for all attempts would make long batches look cheaper than they are.
"""

from math import sqrt
from operator import add

import numpy as np

from firmware_sim.compiled.arrays import Floats, Record
from firmware_sim.compiled.jit import step

_PLACES = 64
_POWERS_OF_PLACES = np.vander(np.arange(_PLACES, dtype=float), 3, increasing=True)
# All counts are halved after so many attempts.
_MEMORY_ATTEMPTS = 4000
# Standard errors of the trend. It is tested after every stretch, and a few failures are far from normal.
_CLEAR, _LEAST_FAILURES = 4.0, 5
# Places seen this seldom borrow half of their chance from those before.
_BORROWED_ATTEMPTS = 1

# By outcome and place in the visit. Only attempts after a success count, since bursts lengthen visits.
FIELDS = [("outcomes_by_place", "u2", (2, _PLACES)), ("placed", "i8")]


@step
def note_attempt(state: Record, delivered: bool) -> None:
    if not (state.attempts and state.last_ok):
        return
    state.outcomes_by_place[int(delivered), min(state.attempts, _PLACES - 1)] += 1
    state.placed += 1
    if state.placed >= _MEMORY_ATTEMPTS:
        state.placed = 0
        for place in range(_PLACES):
            state.outcomes_by_place[0, place] //= 2
            state.outcomes_by_place[1, place] //= 2


def chances_by_place(outcomes: Floats, link: Floats) -> Floats:
    """`link`, with a row for each later attempt of a visit if those clearly fail more and more."""
    if not _rises_clearly(outcomes):
        return link
    failures, attempts = outcomes[0], outcomes[0] + outcomes[1]
    chances = np.tile(link[0], (_PLACES, 1))
    chances[:, 1] = 1 - _rising_shares(failures.tolist(), attempts.tolist())
    chances[0], chances[1] = chances[1], link[1]
    return chances


def _rises_clearly(outcomes: Floats) -> bool:
    """The Cochran-Armitage test for a trend."""
    of_failures, of_successes = outcomes.dot(_POWERS_OF_PLACES).tolist()
    if (failed := of_failures[0]) < _LEAST_FAILURES:
        return False
    attempts, places, squares = map(add, of_failures, of_successes)
    share, spread = failed / attempts, max(squares - places * places / attempts, 0.0)
    return bool(of_failures[1] - share * places > _CLEAR * sqrt(share * (1 - share) * spread) > 0)


def _rising_shares(failures: list[float], attempts: list[float]) -> Floats:
    """The likeliest that never fall, by pooling neighbours. Places not yet reached keep the last."""
    pools: list[tuple[int, float, float]] = []
    for place, (failed, tried) in enumerate(zip(failures, attempts, strict=True)):
        first = place
        while pools and failed * pools[-1][2] <= pools[-1][1] * tried:
            first, more_failed, more_tried = pools.pop()
            failed, tried = failed + more_failed, tried + more_tried
        pools.append((first, failed, tried))
    shares, share = np.zeros(_PLACES), 0.0
    for first, failed, tried in pools:
        shares[first:] = share = (failed + _BORROWED_ATTEMPTS * share) / (tried + _BORROWED_ATTEMPTS)
    return shares
