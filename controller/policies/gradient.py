"""The papers' stochastic approximation: a step against each slope, which shrinks for W."""

from dataclasses import dataclass
from typing import ClassVar

from controller.estimation.estimator import Estimator
from controller.estimation.shadows.spacing import rounded
from controller.estimation.slopes.sample import Sample
from controller.policies.bounds import Bounds
from controller.policies.loss_guard import safe_shadows
from controller.policies.protocol import Advice
from firmware_sim.wire import Values

# Settled once a step has shrunk to this share of the first.
_SETTLED_SHARE = 0.1


@dataclass(slots=True)
class _Window:
    due: int
    messages: int = 0
    slope_w: float = 0.0
    slope_theta: float = 0.0
    overflows: float = 0.0


class GradientPolicy:
    REMEMBERED: ClassVar[tuple[str, ...]] = ("_steps", "_theta_fraction", "_next_fraction")

    def __init__(self, estimator: Estimator) -> None:
        self.limits_unmet = False
        self._estimator = estimator
        self._steps = 0
        self._version: int | None = None
        self._theta_fraction = self._next_fraction = 0.0
        self._window = _Window(estimator.settings.gradient_window)

    @property
    def settled(self) -> bool:
        return bool(max(self._steps, 1) ** -self._estimator.settings.gradient_decay < _SETTLED_SHARE)

    def advise(self, sample: Sample, wanted: Values, bounds: Bounds) -> Advice | None:
        """Until the node takes a step, its window grows and the same step is worked out again."""
        length = self._estimator.settings.gradient_window
        if sample.held.version != self._version:
            self._version, self._theta_fraction = sample.held.version, self._next_fraction
            self._steps += 1
            self._window = _Window(length)
        window = self._window
        window.messages += sample.messages
        window.slope_w += sample.slope_w
        window.slope_theta += sample.slope_theta
        window.overflows += sample.overflows
        if window.messages < window.due:
            return None
        window.due = window.messages + length
        return self._step(sample, bounds)

    def _step(self, sample: Sample, bounds: Bounds) -> Advice:
        settings, radio = self._estimator.settings, self._estimator.radio.terms
        interval = max(self._estimator.polls.fit.interval, radio.visit + radio.tail)
        gain = self._steps**-settings.gradient_decay
        window = self._window
        slope_w, slope_theta = window.slope_w / window.messages, window.slope_theta / window.messages
        w = sample.held.w - settings.gradient_step * gain * interval * slope_w
        fall = settings.gradient_theta_step * slope_theta / interval if window.overflows else 1.0
        real_theta = min(
            max(sample.held.theta + self._theta_fraction - fall, bounds.least_theta), bounds.most_theta
        )
        self._next_fraction = real_theta - round(real_theta)
        reason = f"step {self._steps}: the slope is {slope_w:+.3g} in W and {slope_theta:+.3g} in θ"
        w, theta, batch = bounds.clamp(Values(rounded(w), round(real_theta), sample.held.values.batch))
        if settings.guards_loss:
            w, theta = self._nearest_safe(w, theta, bounds)
        if (w, theta, batch) == sample.held.values:
            # No push will end this window.
            self._version = None
        return Advice(Values(w, theta, batch), reason)

    def _nearest_safe(self, w: float, theta: int, bounds: Bounds) -> tuple[float, int]:
        """Loss grows with W and falls with θ, so values are safe if a shadow with more W and less θ is."""
        surface = self._estimator.surface
        assert surface is not None
        choices, _ = safe_shadows(
            surface, self._estimator.own, bounds._replace(batch=0).shadows(surface.grid)
        )
        safe = [surface.grid.values(int(shadow)) for shadow in choices.nonzero()[0]]
        w = min(w, max(safe)[0])
        return w, max(theta, min(least for longest, least, _ in safe if longest >= w))
