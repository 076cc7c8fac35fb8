"""One node: its reports go to the estimator, and its policy's advice becomes pushes."""

from collections.abc import Callable, Mapping

from controller.engine.notices import Notice, Notify
from controller.engine.packed_report import PackedReport
from controller.engine.report_order import ReportOrder, Verdict
from controller.engine.versions import Versions
from controller.estimation.estimator import Estimator
from controller.estimation.polls.receiver_log import ReceiverLog
from controller.estimation.slopes.sample import Sample
from controller.policies.auto import AutoPolicy
from controller.policies.gradient import GradientPolicy
from controller.policies.protocol import Advice, Policy
from controller.settings.node import NodeSettings
from firmware_sim.wire import Params, Push, WireError

_POLICIES: dict[str, Callable[[Estimator], Policy]] = {
    "auto": AutoPolicy,
    "observe": AutoPolicy,
    "gradient": GradientPolicy,
}


class Tracker:
    REMEMBERED = ("sequence", "changes")

    def __init__(self, node: str, settings: NodeSettings, held: Params, notify: Notify) -> None:
        self.id = node
        self.settings = settings
        self.estimator = Estimator(settings)
        self.policy: Policy = _POLICIES[settings.policy](self.estimator)
        self.sequence = ReportOrder()
        self.versions = Versions(held)
        self.advice: Advice | None = None
        """The last change."""
        self.changes = 0
        self._notify = notify
        self._disagreed = False

    @property
    def wanted(self) -> tuple[float, int]:
        if self.settings.only_observes and self.advice:
            return self.advice.w, self.advice.theta
        return self.versions.wanted.w, self.versions.wanted.theta

    @property
    def arrivals(self) -> int:
        return self.estimator.ledger.arrivals + self.sequence.other_arrivals

    def take_report(self, entry: PackedReport, receivers: Mapping[str, ReceiverLog]) -> list[Push]:
        verdict = self.sequence.take(entry)
        if verdict is not Verdict.NEWEST or not self.versions.is_at_rest(entry.params):
            self._hear(entry, verdict)
        self._follow_due()
        return self.catch_up(receivers)

    def catch_up(self, receivers: Mapping[str, ReceiverLog]) -> list[Push]:
        while sample := self.estimator.next_sample(receivers):
            self._act_on(sample)
        params = self.versions.take_push()
        return [Push(self.id, params)] if params else []

    def resume(self, wanted: Params, is_ours: bool) -> list[Push]:
        if not self.settings.only_observes:
            self.versions.resume(wanted, is_ours)
        self._keep_in_bounds()
        return self.catch_up({})

    def use_what_waits(self, receivers: Mapping[str, ReceiverLog]) -> bool:
        """Estimate from reports that wait for an earlier one, or for a receiver. Whether there were any."""
        self.sequence.give_up_waiting()
        any_waited = bool(self.sequence.due or self.estimator.awaited_receiver)
        self._follow_due()
        while self.estimator.next_sample(receivers, patient=False):
            pass
        return any_waited

    def _hear(self, entry: PackedReport, verdict: Verdict) -> None:
        if verdict is Verdict.DUPLICATE:
            raise WireError("duplicate", f"report {entry.seq} has already been taken")
        if verdict is Verdict.LATE:
            raise WireError(
                "late", f"report {entry.seq} came too late for its place; only its arrivals count"
            )
        if verdict is not Verdict.OLDER:
            if self.settings.only_observes:
                self.versions = Versions(entry.params)
            self.versions.hear(entry.params, restarted=verdict is Verdict.RESTARTED)
            self._keep_in_bounds()

    def _follow_due(self) -> None:
        for entry, follows_on in self.sequence.due:
            if not follows_on:
                self.estimator.ledger.lose_track()
            self.estimator.follow(entry.rows, entry.params, entry.receiver)
        self.sequence.due.clear()

    def _keep_in_bounds(self) -> None:
        self._follow(Advice(*self.wanted, "to keep within the bounds and pins of the settings"))

    def _act_on(self, sample: Sample) -> None:
        self._announce_agreement()
        largest_theta = min(self.versions.largest_theta, self.settings.theta_max)
        was_unmet = self.policy.limits_unmet
        if advice := self.policy.advise(sample, *self.wanted, largest_theta):
            self._follow(advice)
        if self.policy.limits_unmet and not was_unmet:
            text = "no values meet max_delay and max_loss on this traffic; it keeps to the nearest"
            self._notify(Notice(self.id, "limits", text, is_warning=True))

    def _follow(self, advice: Advice) -> None:
        """Every value that a node is sent passes here."""
        w, theta = self.settings.allowed(advice.w, advice.theta)
        theta = min(theta, self.versions.largest_theta)
        if (w, theta) == self.wanted:
            return
        self.advice = Advice(w, theta, advice.reason)
        self.changes += 1
        observing = self.settings.only_observes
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
