"""The papers' stochastic approximation: a shrinking step against each slope."""

from controller.estimation.estimator import Estimator
from controller.estimation.grid import rounded
from controller.estimation.slopes import Sample
from controller.policies.advice import Advice

# Settled once a step has shrunk to this share of the first.
_SETTLED_SHARE = 0.1


class GradientPolicy:
    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._steps = 0
        self._version: int | None = None
        self._theta_fraction = self._next_fraction = 0.0
        self._start_window()

    @property
    def settled(self) -> bool:
        return bool(max(self._steps, 1) ** -self._estimator.settings.gradient_decay < _SETTLED_SHARE)

    def advise(self, sample: Sample, w: float, theta: int, largest_theta: int) -> Advice | None:
        """Until the node takes a step, its window grows and the same step is worked out again."""
        if sample.held.version != self._version:
            self._version, self._theta_fraction = sample.held.version, self._next_fraction
            self._steps += 1
            self._start_window()
        self._messages += sample.messages
        self._slope_w += sample.slope_w
        self._slope_theta += sample.slope_theta
        self._overflows += sample.overflows
        if self._messages < self._due:
            return None
        self._due = self._messages + self._estimator.settings.gradient_window
        return self._step(sample, largest_theta)

    def _start_window(self) -> None:
        self._messages, self._due = 0, self._estimator.settings.gradient_window
        self._slope_w = self._slope_theta = self._overflows = 0.0

    def _step(self, sample: Sample, largest_theta: int) -> Advice:
        settings, interval = self._estimator.settings, self._estimator.polls.fit.interval
        gain = self._steps**-settings.gradient_decay
        slope_w, slope_theta = self._slope_w / self._messages, self._slope_theta / self._messages
        w = sample.held.w - settings.gradient_step * gain * interval * slope_w
        fall = settings.gradient_theta_step * gain * slope_theta / interval if self._overflows else 1.0
        real_theta = min(max(sample.held.theta + self._theta_fraction - fall, 1.0), largest_theta)
        self._next_fraction = real_theta - round(real_theta)
        reason = f"step {self._steps}: the slope is {slope_w:+.3g} in W and {slope_theta:+.3g} in θ"
        w, theta = settings.allowed(rounded(w), round(real_theta))
        if (w, theta) == (sample.held.w, sample.held.theta):
            # No push will end this window.
            self._version = None
        return Advice(w, theta, reason)
