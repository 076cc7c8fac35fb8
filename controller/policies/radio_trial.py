"""Tries another W for a few visits, where the counter cannot tell whether batching would pay.

A sensor on a timer makes one visit and one attempt in each period, so their costs cannot be told apart.
And a radio whose tail outlasts every rest seems to be always on.
"""

import numpy as np

from controller.estimation.estimator import Estimator
from controller.estimation.ledger.ledger import wait_of
from controller.estimation.radio.observations import size_of
from controller.policies import limits
from controller.policies.bounds import Bounds
from controller.policies.loss_guard import safe_shadows
from controller.policies.protocol import Advice
from firmware_sim.wire import Values

_LEAST_MESSAGES = 24
# A trial must promise this share of the cost, if all goes well, and make this share of the visits at most.
_WORTH_TRYING = 0.03
_FEWER_VISITS = 0.7
# A link that was down at some time made a call wait this many times longer than the usual one.
_COLD_START = 10.0
_OBSERVATIONS = 4
_MOST_MESSAGES = 400


class RadioTrial:
    def __init__(self, estimator: Estimator, tried: Values, former: Values) -> None:
        self.advice = Advice(tried, "a trial, to see what a visit costs its radio")
        self.ending = Advice(former, "the trial of its radio is over")
        self._estimator, self._began = estimator, estimator.ledger.arrivals

    @property
    def is_over(self) -> bool:
        seen = self._estimator.radio.observations
        has_shown = seen.size == size_of(wait_of(self.advice.values)) and seen.in_a_row >= _OBSERVATIONS
        return has_shown or self._estimator.ledger.arrivals > self._began + _MOST_MESSAGES


def trial_values(estimator: Estimator, wanted: Values, bounds: Bounds) -> Values | None:
    """None if no trial is needed."""
    surface, radio, settings = estimator.surface, estimator.radio, estimator.settings
    seems_always_on = radio.may_hide_a_tail and _was_ever_down(estimator)
    if not surface or surface.messages < _LEAST_MESSAGES or not (radio.doubts_its_visit or seems_always_on):
        return None
    grid, present, visits = surface.grid, surface.grid.nearest(*wanted), surface.visits
    cost, gains, _ = estimator.compare(present)
    hidden = surface.mean_gap / 2 if seems_always_on else radio.hidden_visit * (visits[present] - visits)
    useful = gains + settings.weights.alpha * hidden > _WORTH_TRYING * cost
    useful &= visits < _FEWER_VISITS * visits[present]
    # A batch would only cut the trial short.
    row = grid.nearest(0.0, wanted.theta, bounds.batch or 0) // len(grid.w)
    useful &= np.arange(len(gains)) // len(grid.w) == row
    if not np.count_nonzero(useful):
        return None
    allowed = bounds.shadows(grid)
    # Even where loss has a price, a trial is not worth any.
    useful &= safe_shadows(surface, estimator.own, allowed)[0]
    useful &= np.tile(grid.w < wanted.theta * surface.mean_gap / 2, len(grid.theta))
    useful &= limits.strain(surface, settings, 0.0) <= 1
    choices = [grid.values(int(shadow))._replace(theta=wanted.theta) for shadow in useful.nonzero()[0]]
    return (max if seems_always_on else min)(choices, default=None)


def _was_ever_down(estimator: Estimator) -> bool:
    """Otherwise the radio may simply never sleep, and a trial would only do harm."""
    fit = estimator.polls.fit
    waits = fit.call_waits.ascending
    return fit.connects and estimator.ledger.longest_wait > _COLD_START * waits[len(waits) // 2] + 0.02
