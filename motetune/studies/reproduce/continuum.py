"""Chong, Estep and Hannig: the square of their section 4.2."""

from emulator.field.model import SINK, Bump, Field, Piece
from motetune.studies.field.plan import Plan
from motetune.studies.field.plot import plot_field
from motetune.studies.field.study import study
from motetune.studies.reproduce.result import Result, Section

_SOURCE = Bump(0.4 / 1.4311, (0.0, 0.0), 0.5)
_SINKS = tuple(Piece(side, -1.0, 1.0, SINK) for side in range(4))
SQUARE = Field(((-1.0, 1.0), (-1.0, 1.0)), (83, 83), (_SOURCE,), (0.0, 0.0), _SINKS)
# From an independent solver; the paper shows only plots.
_REFERENCES = {
    "peak": ("peak queue", 0.190455),
    "mean": ("mean queue", 0.075502),
    "safe_load": ("load at which the peak is a third", 1.649),
    "saturating_load": ("load at which it saturates", 2.458),
}


def reproduce(seed: int) -> Section:
    plan = Plan(SQUARE, nodes=83, buffer=100, loss=0.001, until=None, slot=None)
    findings = study(plan)
    results = [
        Result(what, findings.report[key], right, "simulated", 0.003)
        for key, (what, right) in _REFERENCES.items()
    ]
    return Section(results, lambda path: plot_field(path, plan, findings))
