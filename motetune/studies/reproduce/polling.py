"""Sun and Yang: one server and many stations. The service time is 1."""

from pathlib import Path

from emulator.network.fixed import FixedNetwork
from emulator.specs import NodeSpec, ServerSpec
from emulator.traffic import Poisson
from firmware_sim.node import Rules
from firmware_sim.wire import Values
from motetune.studies.output_files import plain_log_axis, plotting
from motetune.studies.reproduce.result import Result, Section

_ROOMY = 2000
# Switchover, stations, load; and the waits that an independent simulation gave for 2-limited and BIPL2.
_TABLE = (
    (1, 10, 0.1, 5.591, 0.232),
    (1, 10, 0.3, 7.716, 1.207),
    (1, 10, 0.45, 11.73, 3.495),
    (1, 20, 0.3, 15.25, 1.322),
    (1, 20, 0.45, 22.80, 4.416),
    (0.2, 10, 0.5, 2.492, 0.819),
    (0.2, 10, 0.75, 6.389, 3.362),
)


def reproduce(seed: int) -> Section:
    pause, stations, load = 1.0, 10, 0.3
    spare = 2 * (1 - load)
    formulas = (
        ("exhaustive", ServerSpec("s", pause), 0, (load + pause * (stations - load)) / spare),
        ("gated", ServerSpec("s", pause, gated=True), 0, (load + pause * (stations + load)) / spare),
        (
            "1-limited",
            ServerSpec("s", pause),
            1,
            (load + pause * (stations + load)) / (spare - 2 * load * pause),
        ),
        (
            "BIPL1",
            ServerSpec("s", pause, busy_only=True),
            1,
            load * (1 + pause) ** 2 / (spare - 2 * load * pause),
        ),
    )
    results = [
        Result(
            f"{name}: wait at g = 1, N = 10, ρ = 0.3",
            _wait(server, k, stations, load, seed),
            exact,
            "exact",
            0.03,
        )
        for name, server, k, exact in formulas
    ]
    for pause, stations, load, *waits in _TABLE:
        for name, reference in zip(("2-limited", "BIPL2"), waits, strict=True):
            wait = _wait(ServerSpec("s", pause, busy_only=name == "BIPL2"), 2, stations, load, seed)
            what = f"{name}: wait at g = {pause:g}, N = {stations}, ρ = {load:g}"
            results.append(Result(what, wait, reference, "simulated", 0.04))
    return Section(results, lambda path: _plot(path, results))


def _wait(server: ServerSpec, k: int, stations: int, load: float, seed: int) -> float:
    """Until service starts. A heavier load needs more messages for the same error."""
    rules, messages = Rules(per_poll=k, airtime=1.0), 1_200_000 if load > 0.7 else 300_000
    nodes = [NodeSpec(str(index), Poisson(load / stations), server, rules=rules) for index in range(stations)]
    outcomes = FixedNetwork(nodes, seed, messages / load).outcomes([Values(0.0, _ROOMY)] * stations)
    return (
        sum(outcome.seconds_buffered for outcome in outcomes) / sum(outcome.offered for outcome in outcomes)
        - 1
    )


def _plot(path: Path, results: list[Result]) -> None:
    with plotting(path, 1, 1, height=4) as ((axes,),):
        axes.plot([0.15, 30], [0.15, 30], "k", linewidth=0.5)
        for name in dict.fromkeys(result.what.partition(":")[0] for result in results):
            own = [result for result in results if result.what.startswith(name)]
            axes.plot([result.reference for result in own], [result.value for result in own], "o", label=name)
        axes.set(title="Mean wait", xlabel="reference", ylabel="emulated", xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            plain_log_axis(axis)
        axes.legend()
