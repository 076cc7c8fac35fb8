"""Markou and Panayiotou: the buffer threshold. Their milliseconds are seconds here."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.engine.engine import Engine
from controller.settings.node import NodeSettings, Pin
from emulator.deployment import Deployment
from emulator.network.fixed import FixedNetwork
from emulator.polls import PoissonPolls
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import OnOff, Poisson, Sum, Times, Traffic
from firmware_sim.node import Rules
from firmware_sim.wire import Params, Values
from motetune.studies.output_files import plotting
from motetune.studies.reproduce.result import Result, Section

# The paper gives no rejection cost.
_REJECTION = 10
_START = 20
_THETAS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20)
_IPA = NodeSettings.of(
    policy="gradient", alpha=0, rejection_cost=_REJECTION, w_max=0, theta_max=_START, pin=Pin(w=0),
    per_poll=1, gradient_window=300, gradient_theta_step=10,
)  # fmt: skip
_STEPS = 25
_ON_OFF = Sum([OnOff(1 / 2, 10, 10), OnOff(1 / 3, 5, 5), OnOff(1 / 4, 5, 5), OnOff(1 / 10, 1000, 1000)])
_BIRTH_DEATH = ((0, 0, 3), (0.05, 0.05, 6), (0.01, 0.05, 4), (0.1, 0.1, None))
_GATEWAYS = ((0.1, 0.1), (0.05, 0.05), (0.01, 0.05), (0.1, 0.01))
_ROUTES = (
    (0, 1 / 6, 1 / 6, 1 / 6, 1 / 6, 1 / 6, 1 / 6),
    (7 / 12, 0, 1 / 3, 0, 0, 0, 1 / 12),
    (1 / 3, 1 / 3, 0, 1 / 3, 0, 0, 0),
    (7 / 15, 0, 1 / 3, 0, 1 / 5, 0, 0),
    (5 / 12, 0, 0, 1 / 3, 0, 1 / 4, 0),
    (7 / 12, 0, 0, 0, 1 / 3, 0, 1 / 12),
    (1 / 3, 1 / 3, 0, 0, 0, 1 / 3, 0),
)


class _Case(NamedTuple):
    name: str
    costs: Times
    """A second, over `_THETAS`."""
    reached: int

    @property
    def result(self) -> Result:
        what = f"{self.name}: cost at IPA's θ = {self.reached} (best θ = {_THETAS[self.costs.argmin()]})"
        return Result(
            what, float(np.interp(self.reached, _THETAS, self.costs)), self.costs.min(), "brute force", 0.05
        )


def exact_cost(moves: float, expiries: float, theta: int) -> float:
    """A second, for arrivals at 1.1 and service at 1."""
    queued = np.arange(theta + 1)
    weights = np.cumprod(np.append(1.0, 1.1 / (1 + queued[1:] * (moves + expiries))))
    mean = weights @ queued / weights.sum()
    return float(mean + _REJECTION * (1.1 * weights[-1] / weights.sum() + expiries * mean))


def reproduce(seed: int) -> Section:
    cases: list[_Case] = []
    for number, (moves, expiries) in enumerate(_GATEWAYS, 1):
        cases += _compare(f"case {number}", [_gateway("g", Poisson(1.1), moves, expiries)], [0], seed)
    cases += _compare("case 5", [_gateway("g", _ON_OFF, *_GATEWAYS[0])], [0], seed)
    for name, moves in (("I", 0.2), ("II", 0.1), ("III", 0.01)):
        cases += _compare(f"case {name}", _cells(moves), [0, 3], seed)
    return Section([*_birth_death(seed), *(case.result for case in cases)], lambda path: _plot(path, cases))


def _birth_death(seed: int) -> Iterator[Result]:
    for moves, expiries, best in _BIRTH_DEATH:
        name, seconds = f"η = {moves:g}, σ = {expiries:g}", 400_000
        network = FixedNetwork([_gateway("g", Poisson(1.1), moves, expiries)], seed, seconds)
        for theta in filter(None, (best, _START)):
            cost = network.outcomes([Values(0.0, theta)])[0].total(0, _REJECTION) / seconds
            yield Result(
                f"{name}: cost at θ = {theta}", cost, exact_cost(moves, expiries, theta), "exact", 0.03
            )


def _gateway(name: str, traffic: Traffic, moves: float, expiries: float) -> NodeSpec:
    receiver, params = ReceiverSpec(name, PoissonPolls(1.0)), Params(0, 0.0, _START)
    rules = Rules(per_poll=1)
    return NodeSpec(
        name, traffic, receiver, rules=rules, params=params, move_rate=moves, expiry_rate=expiries
    )


def _cells(moves: float) -> list[NodeSpec]:
    names = [str(cell) for cell in range(len(_ROUTES))]
    cells = [_gateway(name, Poisson(1.0), moves, 0.1) for name in names]
    return [
        replace(cell, routes=tuple(zip(names, row, strict=True)))
        for cell, row in zip(cells, _ROUTES, strict=True)
    ]


def _compare(name: str, nodes: list[NodeSpec], watched: list[int], seed: int) -> Iterator[_Case]:
    """Each watched gateway's own cost, while the others keep the θ that IPA gave them."""
    deployment = Deployment(nodes, Engine(lambda _: _IPA), seed)
    deployment.run_messages(nodes[-1].id, _STEPS * _IPA.gradient_window)
    reached = [Values(0.0, mote.node.params.theta) for mote in deployment.motes.values()]
    seconds = 60_000 / len(nodes) ** 0.7
    network = FixedNetwork(nodes, seed + 1, seconds)
    for index in watched:
        runs = [
            network.outcomes([*reached[:index], Values(0.0, theta), *reached[index + 1 :]])
            for theta in _THETAS
        ]
        costs = np.array([outcomes[index].total(0, _REJECTION) / seconds for outcomes in runs])
        yield _Case(name + (f", cell {index}" if len(nodes) > 1 else ""), costs, reached[index][1])


def _plot(path: Path, cases: list[_Case]) -> None:
    with plotting(path, 1, 2, height=4) as (both,):
        for axes, title, shown in zip(
            both, ("One gateway", "Seven cells"), (cases[:5], cases[5:]), strict=True
        ):
            for case in shown:
                (line,) = axes.plot(_THETAS, case.costs, label=case.name)
                axes.plot(case.reached, case.result.value, "o", color=line.get_color())
            axes.set(
                title=f"{title}: cost a second; a dot at IPA's θ", xlabel="θ", xticks=range(0, _START + 1, 4)
            )
            axes.legend(ncols=2, fontsize="small")
