"""Follows the best shadow, once its gain is clear of the noise."""

from typing import ClassVar

import numpy as np

from controller.estimation.batch_mean import widened
from controller.estimation.estimator import Estimator
from controller.estimation.shadows.comparison import Comparison
from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.surface import Surface
from controller.estimation.slopes.sample import Sample
from controller.policies import limits
from controller.policies.bounds import Bounds
from controller.policies.loss_guard import safe_shadows
from controller.policies.pick import ABOUT_EQUAL_RADIO, best_among, lateness
from controller.policies.protocol import Advice, holds
from controller.policies.refine import Refiner
from controller.policies.stages import theta_for_counting
from firmware_sim.compiled.arrays import Flags
from firmware_sim.wire import Values

# Standard errors of gain for a move. The node's own values get the benefit of the doubt, since some
# shadow of hundreds always looks good by luck. Values that we chose were themselves picked by luck.
_FIRST_SCORE = 2.5
_LATER_SCORE = 0.5
_LEAST_ROWS = 3
# A smaller gain is not worth a push.
_LEAST_GAIN = 0.002
# Nor is a first move worth the risk that the model errs, as when other nodes react to this one.
_LEAST_FIRST_GAIN = 0.01
# Where this share of the cost is at stake, each message spent in making sure costs more than luck could.
_VAST_GAIN, _VAST_SCORE = 0.6, 1.5
# Standard errors inside its limits that a shadow must be to be chosen, and to be kept.
_CHOOSING_MARGIN = 2.0
_KEEPING_MARGIN = 0.5
# Where no shadow meets the limits, one must come this much nearer to be worth a move.
_NEARER = 0.88
# At about equal radio time, a move must leave no more than this share of the delay.
_SOONER = 0.9
_SETTLED_MESSAGES = 500


class AutoPolicy:
    REMEMBERED: ClassVar[tuple[str, ...]] = ("limits_unmet", "_has_moved", "_messages_since_move")

    def __init__(self, estimator: Estimator) -> None:
        self.limits_unmet = False
        self._estimator = estimator
        self._grid: Grid | None = None
        self._shadow = 0
        self._values: Values | None = None
        self._has_moved = False
        self._messages_since_move = 0
        self._refiner = Refiner()

    @property
    def settled(self) -> bool:
        return self._messages_since_move >= _SETTLED_MESSAGES and not self._estimator.agreement.disagrees

    def advise(self, sample: Sample, wanted: Values, bounds: Bounds) -> Advice | None:
        surface = self._estimator.surface
        assert surface is not None
        self._stand_at(surface.grid, wanted)
        self._messages_since_move += sample.messages
        if sample.lasting and holds(sample, wanted):
            self._refiner.add(sample)
        if not sample.is_news or surface.history.rows < _LEAST_ROWS or self._estimator.agreement.in_doubt:
            return None
        advice = self._restage(surface, wanted, bounds) or self._choose(surface, sample, wanted, bounds)
        if advice:
            self._values, self._refiner, self._messages_since_move = advice.values, Refiner(), 0
        return advice

    def _stand_at(self, grid: Grid, wanted: Values) -> None:
        if wanted != self._values:
            self._refiner = Refiner()
        if grid is not self._grid or wanted != self._values:
            self._grid, self._values, self._shadow = grid, wanted, grid.nearest(*wanted)

    def _restage(self, surface: Surface, wanted: Values, bounds: Bounds) -> Advice | None:
        """The plain shadows find θ, and those that call by count follow them there."""
        if not surface.grid.movable or (guides := theta_for_counting(self._estimator, bounds)) is None:
            return None
        self._estimator.shadows.count_at(*guides)
        theta = surface.grid.values(self._shadow).theta
        if not wanted.batch or theta == wanted.theta:
            return None
        return Advice(wanted._replace(theta=theta), "this θ does better with any batch")

    def _choose(self, surface: Surface, sample: Sample, wanted: Values, bounds: Bounds) -> Advice | None:
        settings, grid = self._estimator.settings, surface.grid
        comparison = self._estimator.compare(self._shadow)
        allowed = bounds.shadows(grid)
        if settings.guards_loss:
            allowed, may_stay = safe_shadows(surface, self._estimator.own, allowed)
            if not may_stay[self._shadow]:
                return self._move(surface, comparison, allowed, "to lose no more than with its own values")
        if settings.max_delay is not None or settings.max_loss is not None:
            strain = np.where(allowed, limits.strain(surface, settings, _CHOOSING_MARGIN), np.inf)
            hopes = limits.strain(surface, settings, -_CHOOSING_MARGIN * (not self.limits_unmet))
            self.limits_unmet = bool(hopes[allowed].min(initial=np.inf) > 1)
            allowed &= strain <= (1.0 if strain.min() <= 1 else strain.min() / _NEARER**0.5)
            allowed = limits.without_unproven(surface, allowed, self._estimator.polls.fit.mean_wait)
            if limits.strain(surface, settings, _KEEPING_MARGIN)[self._shadow] > 1:
                if strain.min() <= 1:
                    return self._move(surface, comparison, allowed, "to keep within max_delay and max_loss")
                if strain.min() < _NEARER * strain[self._shadow]:
                    return self._move(
                        surface, comparison, allowed, "nothing meets the limits; this is nearest"
                    )
                return None
        rows, least = surface.history.rows, ABOUT_EQUAL_RADIO if settings.saves_battery else _LEAST_GAIN
        better = allowed & _gains_clearly(comparison, widened(_LATER_SCORE, rows), least)
        if np.count_nonzero(better) and (
            self._has_moved or (better & _is_worth_leaving(comparison, rows)).any()
        ):
            return self._move(surface, comparison, better, f"over {surface.history.messages:,.0f} messages")
        if settings.saves_battery:
            return self._hasten(surface, comparison, allowed)
        return self._refiner.advise(wanted, sample.w_step, comparison.cost, grid, self._shadow, allowed)

    def _hasten(self, surface: Surface, comparison: Comparison, allowed: Flags) -> Advice | None:
        late, (cost, gains, errors) = lateness(surface), comparison
        is_as_cheap = (gains >= -ABOUT_EQUAL_RADIO / 2 * cost) & (errors <= 3 * ABOUT_EQUAL_RADIO * cost)
        sooner = allowed & is_as_cheap & (late < _SOONER * late[self._shadow])
        if surface.messages < _SETTLED_MESSAGES / 5 or not np.count_nonzero(sooner):
            return None
        return self._move(surface, comparison, sooner, "for less delay at about the same radio time")

    def _move(self, surface: Surface, comparison: Comparison, among: Flags, why: str) -> Advice:
        self._shadow, self._has_moved = best_among(surface, comparison, among), True
        gain, error = comparison.gains[self._shadow], comparison.errors[self._shadow]
        change = f"{abs(gain):.3g} ± {error:.2g} {'less' if gain >= 0 else 'more'}"
        what = "a message's radio time is" if surface.settings.saves_battery else "a message costs"
        reason = f"{why}: {what} {change} than the former {comparison.cost:.3g}"
        return Advice(surface.grid.values(self._shadow), reason)


def _gains_clearly(comparison: Comparison, score: float, least: float) -> Flags:
    return comparison.gains > np.maximum(score * comparison.errors, least * comparison.cost)


def _is_worth_leaving(comparison: Comparison, rows: int) -> Flags:
    is_sure = _gains_clearly(comparison, widened(_FIRST_SCORE, rows), _LEAST_FIRST_GAIN)
    return is_sure | _gains_clearly(comparison, _VAST_SCORE, _VAST_GAIN)
