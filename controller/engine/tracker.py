"""One node: its reports go to the estimator, and its policy's advice becomes pushes."""

from collections.abc import Callable, Iterable, Mapping

from controller.engine.notices import Notice, Notify
from controller.engine.sequence import Place, Sequence
from controller.engine.versions import Versions
from controller.estimation.arrays import Floats
from controller.estimation.estimator import Estimator
from controller.estimation.receiver_log import ReceiverLog
from controller.estimation.slopes import Sample
from controller.node_settings import NodeSettings
from controller.policies.advice import Advice, Policy
from controller.policies.auto import AutoPolicy
from controller.policies.gradient import GradientPolicy
from firmware_sim.wire import Params, Push, Report, WireError

_POLICIES: dict[str, Callable[[Estimator], Policy]] = {
    "auto": AutoPolicy,
    "observe": AutoPolicy,
    "gradient": GradientPolicy,
}


class Tracker:
    def __init__(self, node: str, settings: NodeSettings, held: Params, notify: Notify) -> None:
        self.id = node
        self.settings = settings
        self.estimator = Estimator(settings)
        self.policy: Policy = _POLICIES[settings.policy](self.estimator)
        self.sequence = Sequence()
        self.versions = Versions(held)
        self.advice: Advice | None = None
        """The last change."""
        self.changes = 0
        self._notify = notify
        self._disagreed = False

    @property
    def wanted(self) -> tuple[float, int]:
        if self.settings.policy == "observe" and self.advice:
            return self.advice.w, self.advice.theta
        return self.versions.wanted.w, self.versions.wanted.theta

    def take_report(self, report: Report, rows: Floats, receivers: Mapping[str, ReceiverLog]) -> list[Push]:
        place = self.sequence.place(report.boot, report.seq)
        if place is Place.STALE:
            raise WireError("duplicate", f"report {report.seq} is no newer than one already taken")
        if place is not Place.NEXT:
            self.estimator.ledger.lose_track()
        if self.settings.policy == "observe":
            self.versions = Versions(report.params)
        self.versions.hear(report.params, restarted=place is Place.AFTER_RESTART)
        self._follow(Advice(*self.wanted, "to keep within the bounds and pins of the settings"))
        return self._act_on(self.estimator.follow(rows, report.params, report.receiver, receivers))

    def catch_up(self, receivers: Mapping[str, ReceiverLog]) -> list[Push]:
        return self._act_on(self.estimator.catch_up(receivers))

    def _act_on(self, samples: Iterable[Sample]) -> list[Push]:
        for sample in samples:
            self._announce_agreement()
            largest_theta = min(self.versions.largest_theta, self.settings.theta_max)
            was_unmet = self.policy.limits_unmet
            if advice := self.policy.advise(sample, *self.wanted, largest_theta):
                self._follow(advice)
            if self.policy.limits_unmet and not was_unmet:
                text = "no values meet max_delay and max_loss on this traffic; it keeps to the nearest"
                self._notify(Notice(self.id, "limits", text, is_warning=True))
        params = self.versions.take_push()
        return [Push(self.id, params)] if params else []

    def _follow(self, advice: Advice) -> None:
        """Every value that a node is sent passes here."""
        w, theta = self.settings.allowed(advice.w, advice.theta)
        theta = min(theta, self.versions.largest_theta)
        if (w, theta) == self.wanted:
            return
        self.advice = Advice(w, theta, advice.reason)
        self.changes += 1
        observing = self.settings.policy == "observe"
        if not observing:
            self.versions.want(w, theta)
        text = f"{'would set' if observing else 'set'} W = {w:g} s, θ = {theta} ({advice.reason})"
        self._notify(Notice(self.id, "change", text))

    def _announce_agreement(self) -> None:
        agreement = self.estimator.agreement
        if agreement.disagrees == self._disagreed:
            return
        self._disagreed = agreement.disagrees
        text = (
            f"the model disagrees: the node's cost is {agreement.excess:+.0%} from its shadow's"
            f"{', so its values are held' if self.settings.policy == 'auto' else ''}. "
            "Check that per_poll, retries, airtime and ttl in the settings match the firmware."
            if agreement.disagrees
            else "the model agrees with the node again"
        )
        self._notify(Notice(self.id, "agreement", text, is_warning=agreement.disagrees))
