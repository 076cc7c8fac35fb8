"""Li and others: bursty links."""

from pathlib import Path

import numpy as np

from emulator.links import BurstyLink
from emulator.traffic import Times
from motetune.studies.link.burstiness import conditional_delivery, delivery_beta, pair_beta
from motetune.studies.output_files import plotting
from motetune.studies.reproduce.result import Result, Section

# β, and the mean of the paper's Table 2.
_TABLE = {0.2: 0.2018, 0.3: 0.3000, 0.4: 0.4014, 0.5: 0.4996, 0.6: 0.6001, 0.7: 0.6999, 0.8: 0.8004}
_ESTIMATORS = ("from pairs", "from the delivery function")
# The paper's links all have a reception ratio of a half. It made 100 runs; the mean of 20 is within 0.002.
_PRR = 0.5
_RUNS = 20
_PACKETS = 1_000_000


def reproduce(seed: int) -> Section:
    runs = {
        beta: np.array([_estimate(beta, seed * _RUNS + run + beta) for run in range(_RUNS)])
        for beta in _TABLE
    }
    results = [
        Result(f"β = {beta}, {name}", runs[beta][:, column].mean(), paper, "paper", 0.006 / paper)
        for beta, paper in _TABLE.items()
        for column, name in enumerate(_ESTIMATORS)
    ]
    return Section(results, lambda path: _plot(path, runs))


def _estimate(beta: float, key: float) -> tuple[float | None, float | None]:
    outcomes = BurstyLink(_PRR, beta).outcomes(key, _PACKETS)
    delivery = conditional_delivery(outcomes)
    return pair_beta(delivery), delivery_beta(delivery, float(outcomes.mean()))


def _plot(path: Path, runs: dict[float, Times]) -> None:
    with plotting(path, 1, 1, height=3.6) as ((axes,),):
        betas = np.array(list(runs))
        for column, name in enumerate(_ESTIMATORS):
            errors = np.array([values[:, column] - beta for beta, values in runs.items()])
            axes.errorbar(betas + 0.01 * column, errors.mean(axis=1), errors.std(axis=1), fmt="o", label=name)
        axes.plot(betas - 0.01, np.array(list(_TABLE.values())) - betas, "kx", label="the paper's mean")
        axes.set(title="Estimate − β, with one run's deviation", xlabel="β")
        axes.legend(fontsize="small")
