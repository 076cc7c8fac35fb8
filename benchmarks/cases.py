"""The nodes on which policies are judged."""

from dataclasses import dataclass, replace
from typing import Any

from controller.settings.node import NodeSettings
from emulator.links import BurstyLink
from emulator.polls import ErlangPolls, PeriodicPolls, PoissonPolls, Polling
from emulator.specs import NodeSpec, ReceiverSpec, ServerSpec
from emulator.timeline import Clock
from emulator.traffic import Changing, Mmpp, Poisson, Traffic

MESSAGES = 10_000
MOST_PUSHES = 50
# Where batching does not pay, the limit is on the cost really paid, above no batching.
NO_HARM = 0.01
_BEFORE_CHANGE = 5_000


@dataclass(frozen=True)
class Case:
    name: str
    node: NodeSpec
    settings: NodeSettings
    limit: float
    """On the excess cost."""

    @property
    def interval(self) -> float:
        assert not isinstance(self.node.receiver, ServerSpec)
        return self.node.receiver.interval

    @property
    def steady_node(self) -> NodeSpec:
        """The node as it is in the end, after any change."""
        traffic = self.node.traffic
        return replace(self.node, traffic=traffic.after) if isinstance(traffic, Changing) else self.node


def case(
    name: str,
    limit: float,
    traffic: Traffic,
    polls: Polling | ReceiverSpec,
    link: BurstyLink | None = None,
    overhears: bool = True,
    **keys: Any,
) -> Case:
    settings = NodeSettings.of(**keys)
    receiver = polls if isinstance(polls, ReceiverSpec) else ReceiverSpec("gw", polls)
    node = NodeSpec("node", traffic, receiver, link or BurstyLink(), settings.rules, overhears=overhears)
    return Case(name, node, settings, limit)


def _change(before: float, after: float) -> Changing:
    return Changing(Poisson(before), _BEFORE_CHANGE / before, Poisson(after))


def _own_clock(polling: Polling, lag: float) -> ReceiverSpec:
    return ReceiverSpec("gw", polling, Clock(86_400.0, 200.0), polls_per_report=30, report_lag=lag)


RANDOM, GRID = PoissonPolls(1.0), PeriodicPolls(1.0, 0.002)
_BURSTS = Mmpp.bursts(1.0, 5.0, 1 / 0.022)
_STORMS = Mmpp.bursts(10.5, 20.0, 200.0, off_rate=0.5)
_STORM: dict[str, Any] = {"link": BurstyLink(0.8, 0.6), "per_poll": 6, "retries": 2, "rejection_cost": 20.0}
_SLOW: dict[str, Any] = {"w_max": 18_000.0, "rejection_cost": 60_000.0}

MAIN = [
    case("poisson", 0.02, Poisson(1.0), RANDOM),
    case("bursty", 0.02, _BURSTS, RANDOM),
    case("periodic", 0.02, Poisson(1.0), GRID),
    case("storm", 0.04, _STORMS, GRID, **_STORM),
    case("storm-random", 0.04, _STORMS, RANDOM, **_STORM),
    case("overload", 0.08, Poisson(1.1), RANDOM, per_poll=1, alpha=0.0, rejection_cost=25.0),
]
HARDER = [
    case("poisson, caught polls only", 0.04, Poisson(1.0), RANDOM, overhears=False),
    case("periodic, caught polls only", 0.04, Poisson(1.0), GRID, overhears=False),
    case("poisson, receiver's clock, late", 0.03, Poisson(1.0), _own_clock(RANDOM, 20.0), overhears=False),
    case("periodic, receiver's clock, early", 0.03, Poisson(1.0), _own_clock(GRID, -40.0), overhears=False),
    case("rate 0.1 to 3", 0.03, _change(0.1, 3.0), RANDOM),
    case("rate 3 to 0.1", 0.03, _change(3.0, 0.1), RANDOM),
    case("rate 0.1 to 5, periodic", 0.03, _change(0.1, 5.0), GRID),
    case("rate 1 to 0.02, periodic", 0.03, _change(1.0, 0.02), GRID),
]
OTHERS = [
    case(
        "polls 10 ms apart, 300 messages/s", 0.03, Poisson(300.0), PeriodicPolls(0.01, 2e-5), overhears=False
    ),
    case("polls 10 min apart, 1 message/h", 0.03, Poisson(1 / 3600), PoissonPolls(600.0), **_SLOW),
    case(
        "period 125 ms, α = 200",
        0.03,
        Poisson(0.5),
        PeriodicPolls(0.125, 0.001),
        overhears=False,
        alpha=200.0,
    ),
    case("Erlang-4 polls", 0.03, Poisson(1.0), ErlangPolls(1.0, 4)),
    case("Erlang-4, caught polls only", 0.03, Poisson(1.0), ErlangPolls(1.0, 4), overhears=False),
    case("Erlang-12, caught polls only", 0.03, Poisson(1.0), ErlangPolls(1.0, 12), overhears=False),
    case("Erlang-40 polls", 0.03, Poisson(2.0), ErlangPolls(1.0, 40)),
    case("poor link", 0.03, Poisson(0.5), GRID, BurstyLink(0.5, 0.7), overhears=False, retries=1),
    case("storm, caught polls only", 0.04, _STORMS, GRID, overhears=False, **_STORM),
    case("airtime 50 ms, 4 a poll", 0.03, Poisson(1.5), GRID, overhears=False, airtime=0.05, per_poll=4),
    case("Erlang-40, caught polls only", 0.03, Poisson(2.0), ErlangPolls(1.0, 40), overhears=False),
]
NO_GAIN = [
    case("sparse, Poisson polls", NO_HARM, Poisson(0.02), RANDOM, overhears=False),
    case("sparse, periodic", NO_HARM, Poisson(0.01), GRID, overhears=False),
    case("α = 1", NO_HARM, Poisson(1.0), RANDOM, overhears=False, alpha=1.0),
]
CASES = {entry.name: entry for entry in (*MAIN, *HARDER, *OTHERS, *NO_GAIN)}
