"""Reports in, pushes out, for a whole site. The daemon, `replay` and the emulator all use this."""

from collections import defaultdict
from collections.abc import Callable

from controller.engine.notices import Notify
from controller.engine.packed_report import packed
from controller.engine.saved_learning import learned_by, teach
from controller.engine.tracker import Tracker
from controller.estimation.persistence import Memory
from controller.estimation.polls.receiver_log import ReceiverLog
from controller.settings.node import NodeSettings
from firmware_sim.wire import Params, PollReport, Push, Report, WireError

MOST_EVENTS = 50_000

SettingsFor = Callable[[str], NodeSettings]


class Engine:
    """Input that cannot be used raises `WireError`."""

    def __init__(self, settings_for: SettingsFor, notify: Notify = lambda _: None) -> None:
        self.nodes: dict[str, Tracker] = {}
        self.receivers: dict[str, ReceiverLog] = {}
        self.most_nodes: int | None = None
        self.most_receivers: int | None = None
        # Dictionaries for their order, which keeps a replay's pushes the same.
        self._waiting: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._settings_for = settings_for
        self._notify = notify

    def take_report(self, node: str, report: Report) -> list[Push]:
        if len(report.events) > MOST_EVENTS:
            raise WireError("too_large", f"{len(report.events):,} events; the limit is {MOST_EVENTS:,}")
        entry = packed(report)
        tracker = self.nodes.get(node) or self._admit(node, report.params)
        pushes = tracker.take_report(entry, self.receivers)
        if receiver := tracker.estimator.awaited_receiver:
            self._waiting[receiver][node] = None
        return pushes

    def take_polls(self, receiver: str, report: PollReport) -> list[Push]:
        if receiver not in self.receivers and len(self.receivers) == self.most_receivers:
            raise WireError("too_many", f"there are already {self.most_receivers:,} receivers")
        log = self.receivers.get(receiver) or ReceiverLog()
        log.add(report)
        self.receivers[receiver] = log
        pushes: list[Push] = []
        for node in self._waiting.pop(receiver, {}):
            if tracker := self.nodes.get(node):
                pushes += tracker.catch_up(self.receivers)
                if awaited := tracker.estimator.awaited_receiver:
                    self._waiting[awaited][node] = None
        return pushes

    def restore(
        self, node: str, wanted: Params, held: Params, is_ours: bool, memory: Memory | None
    ) -> list[Push]:
        """Pushes only if the present settings do not allow the values."""
        tracker = self.nodes[node] = Tracker(node, self._settings_for(node), held, self._notify)
        if memory:
            teach(tracker, memory)
        return tracker.resume(wanted, is_ours)

    def change_settings(self, settings_for: SettingsFor) -> list[Push]:
        """If `settings_for` raises for any node, nothing changes."""
        changed = [tracker for node, tracker in self.nodes.items() if settings_for(node) != tracker.settings]
        self._settings_for = settings_for
        pushes: list[Push] = []
        for old in changed:
            old.use_what_waits(self.receivers)
            versions = old.versions
            pushes += self.restore(old.id, versions.wanted, versions.held, versions.is_ours, learned_by(old))
        return pushes

    def forget_receiver(self, receiver: str) -> None:
        self.receivers.pop(receiver, None)
        self._waiting.pop(receiver, None)

    def _admit(self, node: str, held: Params) -> Tracker:
        if self.most_nodes and len(self.nodes) >= self.most_nodes:
            raise WireError(
                "too_many", f"there are already {self.most_nodes:,} nodes; raise nodes under [limits]"
            )
        tracker = self.nodes[node] = Tracker(node, self._settings_for(node), held, self._notify)
        return tracker
