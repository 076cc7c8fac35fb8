"""Tries a node's timer on a short W before it is trusted with a long one.

A timer that has begun cannot be called back. If it runs a thousand times too long, or restarts at each
arrival, a single batch could cost more than tuning would ever save.
"""

from controller.estimation.estimator import Estimator
from controller.estimation.shadows.spacing import rounded
from controller.policies.protocol import Advice
from firmware_sim.wire import Values

_SHORT, _BUSY, _COUNTING = range(3)
# The first W is this share of the aim. It shows a wrong unit, at little cost: it is also at most this
# share of the second, so that a thousand times as long holds about 30 messages.
_FIRST_SHARE, _FIRST_GAPS = 0.01, 0.025
# The second is this many gaps between messages, so that one arrives within the timer.
_GAPS = 1.3
# The third, for a node that is to get a batch, is so many times the second. A batch of 3 must end it.
_COUNTING_GAPS = 3.0
# Where a clock is too coarse to show the first, or no message joins the second, this many timers will do.
_ENOUGH_TIMERS = (3, 8, 8)
# A recording cannot answer, and nor can a node that hears no pushes.
_UNANSWERED_REPORTS = 8
_UNANSWERED_MESSAGES = 100


class TimerTrial:
    def __init__(self, estimator: Estimator, aim: Advice, short_w: float | None = None) -> None:
        """With `short_w`, only that is tried."""
        self.aim = aim
        self._conduct = estimator.ledger.conduct
        w, theta, batch = aim.values
        gap = _GAPS * estimator.surface.mean_gap if estimator.surface else w
        self._steps = {_SHORT: Values(short_w or min(_FIRST_SHARE * w, _FIRST_GAPS * gap or w), theta)}
        if not short_w and 0 < gap < w:
            self._steps[_BUSY] = Values(gap, theta)
        if not short_w and batch:
            self._steps[_COUNTING] = Values(min(_COUNTING_GAPS * gap, w), theta, min(batch, 3))
        self._step: int | None = None
        self._timers = self._reports = self._messages = 0

    def note_unanswered(self, reports: int, messages: int) -> None:
        self._reports, self._messages = self._reports + reports, self._messages + messages

    def advice(self) -> Advice:
        """What the node should hold now: a step, or at last the aim itself."""
        if self._reports < _UNANSWERED_REPORTS and self._messages < _UNANSWERED_MESSAGES:
            for step, values in list(self._steps.items()):
                if not self._has_passed(step, values.w):
                    if step != self._step:
                        self._step, self._timers = step, self._conduct.right_timers
                    what = "it calls by count" if step == _COUNTING else "its timer follows W"
                    return Advice(values._replace(w=rounded(values.w)), f"a trial, to see that {what}")
                del self._steps[step]
        return self.aim

    def _has_passed(self, step: int, w: float) -> bool:
        conduct = self._conduct
        if step == self._step and conduct.is_suspect:
            return False
        if step == self._step and conduct.right_timers >= self._timers + _ENOUGH_TIMERS[step]:
            return True
        return (conduct.proven_w >= w / 2, conduct.keeps_its_timer, conduct.calls_by_count)[step]
