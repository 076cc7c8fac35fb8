"""Decides when a node must have its own values back, and when to try again."""

from math import exp

from controller.estimation.batch_mean import Mean
from controller.estimation.estimator import Estimator
from controller.estimation.ledger.findings import Fault
from controller.estimation.slopes.sample import Sample

# Harm counts only beyond this multiple of the twin's cost. Missing events make the comparison rough.
_EXPLAINED, _EXPLAINED_ACROSS_A_GAP = 1.1, 2.0
# In messages' worth of cost. On a lossy link the node and its twin differ by luck too.
_MOST_HARM, _MOST_HARM_BY_LUCK = 100, 300
_GAIN_MEMORY = 2000
_CLEAR = 2.0
# In messages. The pause doubles with each failure, and is long enough to thin the harm to this share.
_FIRST_PAUSE = 5000
_BEARABLE = 0.02
# A restart may bring new firmware, so this share of the pause is then enough.
_AFTER_A_RESTART = 0.02
# A fault is over after this many messages with other values, or with timers that are right again.
_PROBATION = 300
_CHECK_THE_RULES = "Check that its firmware follows the node's rules, and that the settings describe it"


class StepBack:
    REMEMBERED = ("code", "text", "resumes_at", "_earliest", "_failures", "_good", "_harm", "_gain")

    def __init__(self, estimator: Estimator) -> None:
        self.code = self.text = ""
        """Of the fault, while it lasts."""
        self.resumes_at = 0.0
        """In the node's arrivals."""
        self._estimator = estimator
        self._earliest = self._harm = 0.0
        self._failures = self._good = 0
        self._gain = Mean()

    @property
    def is_pausing(self) -> bool:
        return bool(self.code) and self._estimator.ledger.arrivals < self.resumes_at

    def judge(self, sample: Sample, is_as_sent: bool) -> Fault | None:
        """After each stretch. `is_as_sent` is false if the node has put other values in place of ours."""
        estimator, own = self._estimator, self._estimator.own
        if sample.held.values == own.values:
            self._harm, self._gain = 0.0, Mean()
            if not self.is_pausing and estimator.ledger.conduct.keeps_its_timer:
                self._count_as_good(sample)
            return None
        explained = sample.twin_cost * (_EXPLAINED_ACROSS_A_GAP if sample.spliced else _EXPLAINED)
        self._harm = max(self._harm + sample.real_cost - max(sample.own_cost, explained * is_as_sent), 0.0)
        if not sample.spliced:
            self._gain.add(
                sample.own_cost - sample.real_cost, sample.messages, exp(-sample.messages / _GAIN_MEMORY)
            )
        if self.is_pausing:
            return None
        most = _MOST_HARM if estimator.link.is_perfect and is_as_sent else _MOST_HARM_BY_LUCK
        is_better_off = self._gain.value > 0 and self._gain.is_clear(_CLEAR)
        if self._harm > most * self._own_cost() or (estimator.agreement.disagrees and not is_better_off):
            return self._describe(sample)
        self._count_as_good(sample)
        return None

    def begin(self, fault: Fault) -> None:
        if not self.is_pausing:
            now, pause = self._estimator.ledger.arrivals, _FIRST_PAUSE * 2 ** min(self._failures, 10)
            thinned = min(self._harm / max(self._own_cost(), 1e-12) / _BEARABLE, 1e7)
            self.resumes_at, self._earliest = (now + max(thinned, pause * s) for s in (1, _AFTER_A_RESTART))
            self._failures += 1
            self._estimator.ledger.conduct.distrust()
        self.code, self.text = fault
        self._good, self._harm, self._gain = 0, 0.0, Mean()

    def note_restart(self) -> None:
        self.resumes_at = self._earliest

    def _count_as_good(self, sample: Sample) -> None:
        self._good += sample.messages
        if self._good >= _PROBATION:
            self.code = self.text = ""

    def _own_cost(self) -> float:
        surface, own = self._estimator.surface, self._estimator.own
        return surface.cost_of(surface.place_of(own)) if surface else 0.0

    def _describe(self, sample: Sample) -> Fault:
        own = self._own_cost()
        text = (
            f"with {sample.held.values} a message cost "
            f"{own - self._gain.value:.3g}, against {own:.3g} with its own values, and not as predicted"
        )
        return Fault("model_disagrees", text + likely_cause(self._estimator))


def likely_cause(estimator: Estimator) -> str:
    """Of a cost that is not as predicted, as the rest of that sentence."""
    odd = estimator.ledger.conduct.odd_timer()
    cause = estimator.ledger.rules.contradiction() or (odd and odd.text)
    return f": {cause}" if cause else f". {_CHECK_THE_RULES}"
