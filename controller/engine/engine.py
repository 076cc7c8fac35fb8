"""Reports in, pushes out, for a whole site. The daemon, `replay` and the emulator all use this."""

from collections import defaultdict
from collections.abc import Callable

from controller.engine.notices import Notify
from controller.engine.tracker import Tracker
from controller.estimation.events import event_rows
from controller.estimation.receiver_log import ReceiverLog
from controller.node_settings import NodeSettings
from firmware_sim.wire import PollReport, Push, Report


class Engine:
    """Input that cannot be used raises `WireError`, and changes nothing."""

    def __init__(self, settings_for: Callable[[str], NodeSettings], notify: Notify = lambda _: None) -> None:
        self.nodes: dict[str, Tracker] = {}
        self._receivers: dict[str, ReceiverLog] = {}
        # Dictionaries for their order, which keeps a replay's pushes the same.
        self._waiting: defaultdict[str, dict[str, Tracker]] = defaultdict(dict)
        self._settings_for = settings_for
        self._notify = notify

    def take_report(self, node: str, report: Report) -> list[Push]:
        rows = event_rows(report.events)
        tracker = self.nodes.get(node)
        if tracker is None:
            tracker = self.nodes[node] = Tracker(node, self._settings_for(node), report.params, self._notify)
        pushes = tracker.take_report(report, rows, self._receivers)
        if report.receiver and tracker.estimator.is_waiting:
            self._waiting[report.receiver][node] = tracker
        return pushes

    def take_polls(self, receiver: str, report: PollReport) -> list[Push]:
        log = self._receivers.get(receiver) or ReceiverLog()
        log.add(report)
        self._receivers[receiver] = log
        pushes: list[Push] = []
        for node, tracker in self._waiting.pop(receiver, {}).items():
            pushes += tracker.catch_up(self._receivers)
            if tracker.estimator.is_waiting:
                self._waiting[receiver][node] = tracker
        return pushes
