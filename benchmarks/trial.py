"""One seeded run of a tuner on a case, and its excess cost."""

from typing import NamedTuple

from benchmarks.cases import MESSAGES, Case
from benchmarks.truth import Truth
from controller.engine.engine import Engine
from controller.engine.notices import Notice
from controller.settings.node import NodeSettings
from emulator.deployment import Deployment
from emulator.traffic import Changing, Listed
from firmware_sim.wire import Params

# After a change of traffic, this many messages are not counted.
GRACE = 1_500


class Course(NamedTuple):
    held: list[tuple[int, Params]]
    """Each set of values, from which offered message on."""
    first: int
    last: int
    """The messages that count."""

    @property
    def pushes(self) -> int:
        return len(self.held) - 1

    def excess(self, truth: Truth) -> float:
        ends = [start for start, _ in self.held[1:]] + [self.last]
        total = 0.0
        for (start, params), end in zip(self.held, ends, strict=True):
            if (messages := min(end, self.last) - max(start, self.first)) > 0:
                total += messages * truth.cost(*params.values)
        return total / (self.last - self.first) / truth.cost(*truth.best) - 1


def counted_messages(case: Case, deployment: Deployment) -> tuple[int, int]:
    """Runs the deployment up to the change, if the case has one."""
    traffic = case.node.traffic
    if not isinstance(traffic, Changing):
        return 0, len(traffic.times) if isinstance(traffic, Listed) else MESSAGES
    deployment.run_until(traffic.at)
    changed_at = deployment.motes[case.node.id].offered
    return changed_at + GRACE, changed_at + MESSAGES // 2


def _stop_at_a_failure(notice: Notice) -> None:
    if notice.kind == "failed":
        raise RuntimeError(notice.text)


def new_engine(settings: NodeSettings) -> Engine:
    return Engine(lambda _: settings, _stop_at_a_failure)


def run_engine(case: Case, seed: int, **keys: object) -> Course:
    settings = case.settings.but(**keys)
    deployment = Deployment([case.node], new_engine(settings), seed)
    first, last = counted_messages(case, deployment)
    deployment.run_messages(case.node.id, last)
    return Course(deployment.motes[case.node.id].held, first, last)


def above_no_batching(case: Case, seed: int) -> float:
    """The cost really paid, over that of the same node left alone on the same events."""
    settings = case.settings
    costs = []
    for gateway in (new_engine(settings), None):
        deployment = Deployment([case.node], gateway, seed)
        deployment.run_messages(case.node.id, counted_messages(case, deployment)[1])
        costs.append(deployment.motes[case.node.id].outcome().cost(*settings.weights))
    return costs[0] / costs[1] - 1
