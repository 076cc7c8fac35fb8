"""Ning and Cassandras: the batching time."""

from pathlib import Path

import numpy as np

from controller.engine.engine import Engine
from controller.settings.node import NodeSettings, Pin
from emulator.deployment import Deployment
from emulator.fixed import FixedNode
from emulator.polls import PoissonPolls
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import Mmpp, Poisson, Times, Traffic
from firmware_sim.wire import Params
from motetune.studies.output_files import plain_log_axis, plotting
from motetune.studies.reproduce.result import Result, Section

_ALPHA = 20
_ROOMY = 1000
_WAITS = np.arange(0, 12.01, 0.5)
_GAPS = np.geomspace(1 / 16, 16, 9)
_ALPHAS = (10, 20, 50)
# The paper's 200 steps of 6/k. From W = 0 the first would overshoot to 27, too far to come back in time.
_START = Params(0, 10.0, _ROOMY)
_PAPER = NodeSettings.of(
    policy="gradient", theta_max=_ROOMY, pin=Pin(theta=_ROOMY), gradient_step=6, gradient_decay=1
)
_STEPS = 200
_RUNS = 3


def exact_cost(rate: float, alpha: float, w: float) -> float:
    """With one poll a second."""
    return (w + 1 + rate * w * (w / 2 + 1) + rate + alpha) / (1 + rate * w + rate)


def exact_best(rate: float, alpha: float) -> float:
    square = (1 + rate) ** 2 - 2 * (1 + (1 - alpha) * rate)
    return max(float(np.sqrt(max(square, 0.0)) - 1 - rate) / rate, 0.0)


def exact_benefit(gap: float, alpha: float) -> float:
    return 1 - exact_cost(1 / gap, alpha, exact_best(1 / gap, alpha)) / exact_cost(1 / gap, alpha, 0)


def reproduce(seed: int) -> Section:
    curves = {"Poisson": _curve(Poisson(1.0), seed), "MMPP": _curve(Mmpp.bursts(1.0, 5.0, 1 / 0.022), seed)}
    benefits = {gap: _benefits(gap, seed) for gap in _GAPS.tolist()}
    costs, best = curves["Poisson"][0], exact_best(1, _ALPHA)
    results = [
        Result(f"J({w:g})", costs[int(2 * w)], exact_cost(1, _ALPHA, w), "exact", 0.01) for w in (0, 2, 10)
    ]
    results.append(Result("W*", _lowest(costs), best, "exact", 0.05))
    results.append(Result("J*", costs.min(), exact_cost(1, _ALPHA, best), "exact", 0.01))
    for gap in _GAPS[2:7:2].tolist():
        for alpha, benefit in zip(_ALPHAS, benefits[gap], strict=True):
            results.append(
                Result(
                    f"benefit, k = {gap:g}, α = {alpha}", benefit, exact_benefit(gap, alpha), "exact", 0.05
                )
            )
    results.append(Result("W after 200 steps, Poisson", curves["Poisson"][1][-1], best, "exact", 0.2))
    mmpp_costs, mmpp_steps = curves["MMPP"]
    results.append(Result("W after 200 steps, MMPP", mmpp_steps[-1], _lowest(mmpp_costs), "brute force", 0.2))
    return Section(results, lambda path: _plot(path, curves, benefits))


def _node(traffic: Traffic) -> NodeSpec:
    return NodeSpec("node", traffic, ReceiverSpec("receiver", PoissonPolls(1.0)), params=_START)


def _curve(traffic: Traffic, seed: int) -> tuple[Times, list[float]]:
    """J over `_WAITS`, and W after each step of the middle one of a few runs."""
    fixed = FixedNode(_node(traffic), 600_000, seed)
    costs = np.array([fixed.outcome(w, _ROOMY).cost(_ALPHA, 0) for w in _WAITS])
    runs = sorted(
        (_descent(traffic, _RUNS * seed + run) for run in range(_RUNS)), key=lambda steps: steps[-1]
    )
    return costs, runs[_RUNS // 2]


def _descent(traffic: Traffic, seed: int) -> list[float]:
    deployment, steps = Deployment([_node(traffic)], Engine(lambda _: _PAPER), seed), [_START.w]
    for step in range(1, _STEPS + 1):
        deployment.run_messages("node", step * _PAPER.gradient_window)
        steps.append(deployment.motes["node"].node.params.w)
    return steps


def _lowest(costs: Times) -> float:
    """The floor of a cubic through the points round the lowest."""
    near = np.abs(_WAITS - _WAITS[costs.argmin()]) <= 2
    fine = np.linspace(_WAITS[near][0], _WAITS[near][-1], 1000)
    return float(fine[np.polyval(np.polyfit(_WAITS[near], costs[near], 3), fine).argmin()])


def _benefits(gap: float, seed: int) -> list[float]:
    fixed = FixedNode(_node(Poisson(1 / gap)), 300_000, seed)
    unbatched = fixed.outcome(0, _ROOMY)
    best = [fixed.outcome(exact_best(1 / gap, alpha), _ROOMY).cost(alpha, 0) for alpha in _ALPHAS]
    return [1 - cost / unbatched.cost(alpha, 0) for alpha, cost in zip(_ALPHAS, best, strict=True)]


def _plot(
    path: Path, curves: dict[str, tuple[Times, list[float]]], benefits: dict[float, list[float]]
) -> None:
    with plotting(path, 1, 3) as ((cost_axes, benefit_axes, step_axes),):
        cost_axes.plot(_WAITS, [exact_cost(1, _ALPHA, w) for w in _WAITS], "C0", label="exact")
        for index, (name, (costs, steps)) in enumerate(curves.items()):
            cost_axes.plot(_WAITS, costs, f"C{index}.", label=f"emulated, {name}")
            step_axes.plot(steps, f"C{index}", label=name)
            step_axes.axhline(_lowest(costs), color=f"C{index}", linestyle="--")
        gaps = np.geomspace(_GAPS[0], _GAPS[-1], 100)
        for index, alpha in enumerate(_ALPHAS):
            benefit_axes.plot(
                gaps, [exact_benefit(gap, alpha) for gap in gaps], f"C{index}", label=f"α = {alpha}"
            )
            benefit_axes.plot(list(benefits), [row[index] for row in benefits.values()], f"C{index}.")
        cost_axes.set(title="Cost a message", xlabel="W (s)")
        benefit_axes.set(title="Benefit of batching (Fig. 4)", xlabel="k = μ/λ", xscale="log")
        plain_log_axis(benefit_axes.xaxis)
        step_axes.set(title="W at each step (Fig. 6); W* dashed", xlabel="step")
        for axes in (cost_axes, benefit_axes, step_axes):
            axes.legend()
