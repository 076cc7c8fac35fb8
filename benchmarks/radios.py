"""How `auto` does on real radios, and whether its saving is true. docs/benchmarks.md explains the method."""

from statistics import fmean
from typing import NamedTuple

from benchmarks.cases import MESSAGES, MOST_PUSHES, NO_HARM, Case
from benchmarks.radio_cases import WORLDS
from benchmarks.trial import Course, new_engine
from benchmarks.truth import Truth
from benchmarks.worlds_table import run_worlds
from emulator.deployment import Deployment

_TRUTH_MESSAGES = 400_000
# A saving may be off by this share of itself, and this share of the radio time without tuning.
_OF_THE_SAVING, _OF_THE_UNTUNED = 0.10, 0.03


class Run(NamedTuple):
    excess: float
    above_alone: float
    pushes: float
    saved: float
    truly_saved: float
    """As shares of the radio time without tuning."""

    @property
    def saving_is_true(self) -> bool:
        return abs(self.saved - self.truly_saved) <= _OF_THE_SAVING * abs(self.truly_saved) + _OF_THE_UNTUNED


def run(case: Case, truth: Truth, seed: int) -> Run:
    engine, prices = new_engine(case.settings), (case.settings.alpha, case.settings.rejection_cost)
    motes = []
    for gateway in (engine, None):
        deployment = Deployment([case.node], gateway, seed)
        deployment.run_messages(case.node.id, MESSAGES)
        motes.append(deployment.motes[case.node.id])
    course, (tuned, alone) = Course(motes[0].held, 0, MESSAGES), (mote.outcome() for mote in motes)
    return Run(
        course.excess(truth),
        tuned.cost(*prices) / alone.cost(*prices) - 1,
        course.pushes,
        engine.describe(case.node.id)["saved"]["radio_time"] / (alone.radio_time or MESSAGES),
        (alone.radio_time - tuned.radio_time) / (alone.radio_time or MESSAGES),
    )


def passes(case: Case, runs: list[Run]) -> bool:
    mean = Run._make(map(fmean, zip(*runs, strict=True)))
    is_within = mean.excess <= case.limit and mean.above_alone <= NO_HARM and mean.pushes <= MOST_PUSHES
    return is_within and all(each.saving_is_true for each in runs)


def _row(job: tuple[Case, int]) -> tuple[list[str], bool]:
    case, seeds = job
    truth = Truth(case, _TRUTH_MESSAGES)
    runs = [run(case, truth, seed) for seed in range(seeds)]
    mean, ok = Run._make(map(fmean, zip(*runs, strict=True))), passes(case, runs)
    costs = f"{truth.cost(0.0, 64):.4g}", f"{truth.best[0]:.3g}", f"{truth.cost(*truth.best):.4g}"
    shares = (f"{share:z.1%}" for share in (mean.above_alone, mean.saved, mean.truly_saved))
    return [
        case.name,
        *costs,
        f"{mean.excess:z.1%}" + " (missed)" * (not ok),
        f"{mean.pushes:.1f}",
        *shares,
    ], ok


if __name__ == "__main__":
    headings = "J left alone", "Best W", "J*", "Excess", "Pushes", "Above left alone", "Saved", "Truly saved"
    run_worlds(__doc__, WORLDS, _row, headings, seeds=10)
