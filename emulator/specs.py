"""What a deployment is made of."""

from dataclasses import dataclass
from typing import Protocol

from emulator.links import BurstyLink
from emulator.polls import Polling
from emulator.timeline import Clock
from emulator.traffic import Traffic
from firmware_sim.node import FIRMWARE_DEFAULT, Rules
from firmware_sim.wire import Params, PollReport, Push, Report

_TRUE_CLOCK = Clock()
_PERFECT_LINK = BurstyLink()
_USUAL_RULES = Rules()


class Gateway(Protocol):
    """Whatever hears the reports. The emulator knows no more of the controller than this."""

    def take_report(self, node: str, report: Report) -> list[Push]: ...

    def take_polls(self, receiver: str, report: PollReport) -> list[Push]: ...


@dataclass(frozen=True)
class ReceiverSpec:
    id: str
    polling: Polling
    clock: Clock = _TRUE_CLOCK
    polls_per_report: int = 0
    """0: it does not report its polls."""
    report_lag: float = 0.0
    """Seconds from a report's last poll to its arrival; below 0, it announces polls ahead."""


@dataclass(frozen=True)
class NodeSpec:
    id: str
    traffic: Traffic
    receiver: ReceiverSpec
    link: BurstyLink = _PERFECT_LINK
    rules: Rules = _USUAL_RULES
    params: Params = FIRMWARE_DEFAULT
    clock: Clock = _TRUE_CLOCK
    overhears: bool = False
    """Whether it reports the polls that fall while it is not calling."""
    move_rate: float = 0.0
    """Moves a second, for each queued message."""
    events_per_report: int = 1
    """A report rides with the first batch after this many events."""
