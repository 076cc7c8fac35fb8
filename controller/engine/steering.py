"""Stands between a policy and the node: bounds, trials of the timer, and the way back to its own values."""

from collections.abc import Callable
from math import inf

from controller.engine.versions import Versions
from controller.estimation.estimator import Estimator
from controller.estimation.ledger.findings import Fault
from controller.estimation.slopes.sample import Sample
from controller.policies.auto import AutoPolicy
from controller.policies.bounds import Bounds, bounds_of, way_back
from controller.policies.focus import Focus
from controller.policies.gradient import GradientPolicy
from controller.policies.protocol import Advice, Policy
from controller.policies.radio_trial import RadioTrial, trial_values
from controller.policies.step_back import StepBack
from controller.policies.timer_trial import TimerTrial
from firmware_sim.wire import Params, Values

_POLICIES: dict[str, Callable[[Estimator], Policy]] = {
    "auto": AutoPolicy,
    "observe": AutoPolicy,
    "off": AutoPolicy,
    "gradient": GradientPolicy,
}
# Polls that seem further apart than w_max may be timed in milliseconds. This W shows it, and harms nobody.
_UNIT_TRIAL_W = 0.05
# A node may round W up to a whole second. Beyond that and this factor, it has misread it.
_MISREAD = 1.5
_MESSAGES_BETWEEN_RADIO_TRIALS = 20_000
# The last trial may have been shorter than the radio's tail. One this many times as long need not wait.
_LONGER_TRIAL = 1.4


class Steering:
    REMEMBERED = ("changes", "_unit_tried", "_has_left", "versions", "_next_radio_trial", "_tried_w")

    def __init__(self, estimator: Estimator, held: Params, announce: Callable[[Advice], None]) -> None:
        self.policy: Policy = _POLICIES[estimator.settings.policy](estimator)
        self.step_back = StepBack(estimator)
        self.versions = Versions(held)
        self.advice: Advice | None = None
        """The last change."""
        self.changes = 0
        self.trial: TimerTrial | None = None
        self._estimator, self._settings, self._announce = estimator, estimator.settings, announce
        self._focus = Focus(estimator)
        self._unit_tried = self._has_left = False
        self._radio_trial: RadioTrial | None = None
        self._next_radio_trial, self._tried_w = 0, 0.0

    @property
    def wanted(self) -> Values:
        if self._settings.only_observes and self.advice:
            return self.advice.values
        return self.versions.wanted.values

    @property
    def is_trying(self) -> bool:
        return bool(self.trial or self._radio_trial)

    @property
    def bounds(self) -> Bounds:
        return bounds_of(self._estimator, self.wanted, self.versions.can_hold, self.versions.kept_batch)

    def review(self, is_lost: bool = False) -> None:
        """When a report or the settings have brought news. `is_lost` says that nothing can be learned."""
        if self._settings.policy == "off":
            self._leave_alone()
            return
        self._has_left = False
        if fault := self._estimator.ledger.conduct.fault() or self._misread_w():
            self.step_back.begin(fault)
        if self.step_back.is_pausing:
            self.give_back("it does not behave as predicted")
        elif is_lost and self.versions.is_ours:
            self.give_back("its reports cannot be followed", self._settings.w_max)
        elif self.wanted.batch and self.versions.held.batch is None:
            # Its W was chosen beside a batch, and is far too long without one.
            self.give_back("it no longer calls by count")
        elif self.trial:
            self._go_on(self.trial)
        elif self._radio_trial and self._radio_trial.is_over:
            self._estimator.radio.update(self._estimator.ledger.readings, at_once=True)
            ending, self._radio_trial = self._radio_trial.ending, None
            self._set(ending)
        else:
            self._keep_in_bounds()

    def act_on(self, sample: Sample) -> None:
        self._decide(sample)
        if sample.is_news and not self.is_trying:
            self._focus.review(self.wanted, sample.held.values, lambda: self.bounds)

    def _decide(self, sample: Sample) -> None:
        if self._settings.policy == "off" or self._estimator.radio.is_awaited:
            return
        if self.versions.is_ours and (fault := self.step_back.judge(sample, self.versions.is_as_sent)):
            self.step_back.begin(fault)
            self.review()
        if self.step_back.is_pausing:
            return
        if self.trial:
            self.trial.note_unanswered(0, sample.messages * (not self.versions.acknowledged))
            self._go_on(self.trial)
        elif self._radio_trial:
            return
        elif advice := self.policy.advise(sample, self.wanted, bounds := self.bounds):
            self._approach(Advice(bounds.clamp(advice.values), advice.reason), bounds)
        elif sample.is_news and (tried := self._radio_trial_values(bounds)):
            self._next_radio_trial = self._estimator.ledger.arrivals + _MESSAGES_BETWEEN_RADIO_TRIALS
            self._radio_trial, self._tried_w = RadioTrial(self._estimator, tried, self.wanted), tried.w
            self._approach(self._radio_trial.advice, bounds)
        elif not self._unit_tried and self._estimator.polls.fit.interval > self._settings.w_max:
            self._try_unit(bounds)
        elif self.wanted.theta < bounds.least_theta:
            self._set(Advice(bounds.clamp(self.wanted), "to lose no more than with its own values"))
        elif bounds.clamp(self.wanted) != self.wanted:
            self._keep_in_bounds()

    def give_back(self, why: str, most_w: float = inf) -> None:
        self.trial = self._radio_trial = None
        own = self.versions.holdable(way_back(self._settings, self._estimator.own))
        self._set(Advice(own._replace(w=min(own.w, most_w)), f"back to its own values: {why}"))

    def _approach(self, aim: Advice, bounds: Bounds) -> None:
        is_free = bounds.least_w < bounds.most_w and not self._settings.only_observes
        is_longer = aim.values.w > max(self.wanted.w, self._estimator.own.w)
        if is_free and is_longer and not self._has_proved_itself(aim.values):
            self._go_on(TimerTrial(self._estimator, aim))
        else:
            self._set(aim)

    def _has_proved_itself(self, aim: Values) -> bool:
        """Or has not answered the last push, so that a trial would get no answer either."""
        conduct, versions = self._estimator.ledger.conduct, self.versions
        is_proven = conduct.keeps_its_timer and (conduct.calls_by_count or not aim.batch)
        return not versions.acknowledged or (is_proven and not conduct.is_suspect)

    def _go_on(self, trial: TimerTrial) -> None:
        advice = trial.advice()
        self.trial = None if advice is trial.aim else trial
        values = self.bounds.clamp(advice.values)
        # If it has proved unable to hold the aim's θ or batch, the policy must choose again.
        if self.trial or (values.theta >= advice.values.theta and values.batch == advice.values.batch):
            self._set(Advice(values, advice.reason))

    def _radio_trial_values(self, bounds: Bounds) -> Values | None:
        is_due = self._estimator.ledger.arrivals >= self._next_radio_trial
        may_go_on = is_due or self._estimator.radio.may_hide_a_tail
        if not (may_go_on and self.versions.acknowledged) or self._settings.only_observes:
            return None
        tried = trial_values(self._estimator, self.wanted, bounds)
        return tried if tried and (is_due or tried.w > _LONGER_TRIAL * self._tried_w) else None

    def _try_unit(self, bounds: Bounds) -> None:
        self._unit_tried = True
        if (
            bounds.least_w == self.wanted.w < _UNIT_TRIAL_W <= bounds.most_w
            and not self._settings.only_observes
        ):
            aim = Advice(self.wanted, "the trial is over: its times are in seconds")
            self._go_on(TimerTrial(self._estimator, aim, _UNIT_TRIAL_W))

    def _keep_in_bounds(self) -> None:
        bounds = self.bounds
        # A θ that was chosen under other settings stays until a policy has looked at it again.
        if self._settings.pin.theta is None:
            bounds = bounds._replace(least_theta=min(bounds.least_theta, self.wanted.theta))
        # A W above w_max stays only where a policy has chosen it.
        if not (self.versions.is_ours or self.advice):
            bounds = bounds._replace(own_w=inf)
        self._set(Advice(bounds.clamp(self.wanted), "to keep within the bounds and pins of the settings"))

    def _misread_w(self) -> Fault | None:
        held, wanted = self.versions.held, self.versions.wanted
        if self.versions.is_as_sent or held.version != wanted.version or held.w <= _MISREAD * wanted.w + 1:
            return None
        text = f"it was sent W = {wanted.w:g} s, but holds {held.w:g} s. Let it take a pushed w as seconds"
        return Fault("model_disagrees", text)

    def _leave_alone(self) -> None:
        own, versions = self._estimator.own, self.versions
        if self._has_left:
            return
        self._set(Advice(versions.holdable(own.values), "back to its own values: the policy is off"))
        if versions.acknowledged:
            versions.let_go()
            self._has_left = True

    def _set(self, advice: Advice) -> None:
        """Every value that a node is sent passes here."""
        if advice.values == self.wanted:
            return
        self.advice = advice
        self.changes += 1
        if not self._settings.only_observes:
            self.versions.want(advice.values)
        self._announce(advice)
