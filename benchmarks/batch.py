"""The excess cost of `auto` on nodes that can call by count, against the best fixed W, θ and batch."""

from dataclasses import replace
from statistics import fmean
from typing import Any

from benchmarks import radio_cases
from benchmarks.cases import CASES, GRID, MOST_PUSHES, RANDOM, Case, case
from benchmarks.radio_cases import EVENTS, WIFI, WIFI_WAIT, world
from benchmarks.trial import run_engine
from benchmarks.truth import Truth
from benchmarks.worlds_table import run_worlds
from emulator.traffic import Poisson
from firmware_sim.wire import Params

LIMIT = 0.03
_TRUTH_MESSAGES = 400_000


def by_count(plain: Case, name: str | None = None) -> Case:
    node = replace(plain.node, params=Params(0, 0.0, plain.settings.theta_max, 0), events_per_report=35)
    return replace(plain, name=name or plain.name, node=replace(node, overhears=False), limit=LIMIT)


# With a small buffer the best values lose some messages, so loss must have its price.
_SMALL: dict[str, Any] = {"alpha": 100.0, "theta_max": 8, "rejection_cost": 100.0}
STANDARD = [
    by_count(CASES["poisson"]),
    by_count(case("small-buffer", LIMIT, Poisson(1.0), GRID, **_SMALL)),
    by_count(case("small-events", LIMIT, EVENTS, GRID, **_SMALL)),
]
OTHERS = [
    by_count(case("4 a poll", LIMIT, Poisson(1.0), GRID, per_poll=4, alpha=100.0)),
    by_count(case("2 a poll, random polls", LIMIT, Poisson(0.5), RANDOM, per_poll=2)),
    by_count(radio_cases.WORLDS["untold-rules"]),
    by_count(CASES["storm"]),
    by_count(world("Wi-Fi", Poisson(0.3), WIFI_WAIT, WIFI)),
    by_count(world("Wi-Fi, small buffer", Poisson(0.2), WIFI_WAIT, WIFI, **_SMALL, w_max=120.0)),
    *(by_count(radio_cases.WORLDS[name]) for name in ("wifi-events", "wifi-timer", "wifi-tail", "slotted")),
    by_count(CASES["rate 3 to 0.1"]),
    by_count(CASES["rate 0.1 to 3"]),
]
WORLDS = {each.name: each for each in (*STANDARD, *OTHERS)}


def _row(job: tuple[Case, int]) -> tuple[list[str], bool]:
    case, seeds = job
    truth, courses = Truth(case, _TRUTH_MESSAGES), [run_engine(case, seed) for seed in range(seeds)]
    excess, pushes = fmean(c.excess(truth) for c in courses), fmean(c.pushes for c in courses)
    ok = excess <= case.limit and pushes <= MOST_PUSHES
    costs = (f"{truth.cost(*values):.4g}" for values in (truth.best_without_batch, truth.best))
    best = f"{truth.best.w:.3g}, {truth.best.theta}, {truth.best.batch}"
    return [case.name, *costs, best, f"{excess:z.1%}" + " (missed)" * (not ok), f"{pushes:.1f}"], ok


if __name__ == "__main__":
    headings = "J* without", "J*", "Best W, θ, batch", "Excess", "Pushes"
    run_worlds(__doc__, WORLDS, _row, headings, seeds=10)
