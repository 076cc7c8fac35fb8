"""The best places for the sinks, or the best drift."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from emulator.field.model import SINK, Field, Piece
from emulator.field.steady import critical_loads, steady_state
from emulator.field.transient import run_transient
from emulator.field.volumes import Volumes

Badness = Callable[[Field], float]
_COARSE_PLACES = 24
_MOST_ROUNDS = 3
_LEAST_CELLS = 40
# Of the most that the field can carry, so that a best drift is still valid when it is rounded.
DRIFT_REACH = 0.99


def badness(field: Field, goal: str, until: float | None) -> float:
    """For the goal `queue`, `evenness` or `throughput`; at the time `until`, or in the steady state."""
    volumes = Volumes(field)
    if until:
        course = run_transient(volumes, until, samples=2, tolerance=1e-4)
        if goal == "throughput":
            return -float(course.throughput[-1])
        queues = course.queues[-1]
    elif goal == "throughput" or (queues := steady_state(volumes)) is None:
        # A field with no steady state is worse than any that has one, and better the more it could carry.
        return 1 + 1 / (critical_loads(volumes, only_safe=True).safe + 1e-9)
    return float(queues.mean() if goal == "queue" else queues.std())


def movable_sinks(field: Field) -> list[int]:
    """Those that cover only a part of their side."""
    if len(field.cells) < 2:
        return []
    lengths = [high - low for low, high in field.bounds]
    sinks = ((index, piece) for index, piece in enumerate(field.pieces) if piece.permeability == SINK)
    return [index for index, piece in sinks if piece.end - piece.start < lengths[1 - piece.side // 2]]


def best_sinks(field: Field, judge: Badness, advance: Callable[[float], None]) -> Field:
    """Each in turn tries places all round the boundary, and then closes in on the best."""
    judge, sinks, cells = functools.cache(judge), movable_sinks(field), field.cells
    field = _coarsened(field, sinks)
    rounds = _MOST_ROUNDS if len(sinks) > 1 else 1
    for _ in range(rounds):
        before = field
        for sink in sinks:
            options = [_with_piece(field, sink, piece) for piece in _places(field, field.pieces[sink])]
            stride = max(len(options) // _COARSE_PLACES, 1)
            best = min(range(0, len(options), stride), key=lambda place: judge(options[place]))
            while stride > 1:
                stride = (stride + 1) // 2
                near = ((best + step) % len(options) for step in (0, -stride, stride))
                best = min(near, key=lambda place: judge(options[place]))
            field = min(field, options[best], key=judge)
            advance(1 / rounds / len(sinks))
        if field == before:
            break
    return replace(field, cells=cells)


def best_drift(field: Field, judge: Badness, advance: Callable[[float], None]) -> Field:
    limits, most = DRIFT_REACH * np.array(field.drift_limits), 80

    def with_shares(shares: np.ndarray) -> Field:
        return replace(field, drift=tuple((limits * shares).tolist()))

    def judged(shares: np.ndarray) -> float:
        advance(1 / most)
        return judge(with_shares(shares))

    start = (np.array(field.drift) / limits).clip(-1, 1)
    simplex = np.vstack([start, start - 0.05 * np.diag(np.where(start > 0, 1, -1))])
    options = {"initial_simplex": simplex, "maxfev": most, "xatol": 1e-3, "fatol": 1e-6}
    return with_shares(
        minimize(judged, start, method="Nelder-Mead", bounds=[(-1, 1)] * len(start), options=options).x
    )


def _coarsened(field: Field, sinks: list[int]) -> Field:
    """Places rank the same on a coarser grid, while it still resolves the sinks and carries the drift."""
    coarse = replace(field, cells=tuple(count // 2 for count in field.cells))
    shortest = min(field.pieces[sink].end - field.pieces[sink].start for sink in sinks)
    resolves = shortest >= 1.99 * max(coarse.spacings) and not any(count % 2 for count in field.cells)
    carries = bool((np.abs(field.drift) <= coarse.drift_limits).all())
    return _coarsened(coarse, sinks) if resolves and carries and max(coarse.cells) >= _LEAST_CELLS else field


def _places(field: Field, piece: Piece) -> list[Piece]:
    """In order round the boundary, each starting at a cell's face."""
    length, places = piece.end - piece.start, []
    for side, direction in ((2, 1), (1, 1), (3, -1), (0, -1)):
        edges = field.edges[1 - side // 2]
        starts = edges[edges + length <= edges[-1] + 1e-9 * length].tolist()
        places += [Piece(side, start, start + length, SINK) for start in starts[::direction]]
    return places


def _with_piece(field: Field, index: int, piece: Piece) -> Field:
    return replace(field, pieces=(*field.pieces[:index], piece, *field.pieces[index + 1 :]))
