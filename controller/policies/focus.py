"""Which shadows to keep. Most are hopeless after a few hundred messages, and all cost time and memory.

It keeps those that may yet win, those beside the node's values, and a coarse set that notices a change.
The estimator brings all of them back when the traffic has changed for good.
"""

from bisect import bisect_right
from collections.abc import Callable
from math import floor, log

import numpy as np

from controller.estimation.estimator import Estimator
from controller.estimation.shadows.grid import Grid
from controller.policies import limits
from controller.policies.bounds import Bounds
from firmware_sim.compiled.arrays import Flags, Floats
from firmware_sim.wire import Values

# From so many messages on: the most columns that are kept for their promise, and likewise the rows.
_STAGES = ((400, 20, 20), (1200, 10, 20), (2400, 5, 2), (6000, 3, 1), (12_000, 2, 1))
# Where a small θ may pay, it shows only in rare storms, and needs another W too.
_SLOWER = 4
_MESSAGES_BETWEEN_LOOKS = 3000
_HOPE = 2.0
_NEIGHBOURS = 2
# The coarse set has the best W in each band of this ratio, within so many bands of the node's W.
_BAND, _BANDS = 2.5, 2
# A shadow that loses this much more than the node's own values will never pass the guard.
_HOPELESS_LOSS = 0.003
# If this share of θ has not overflowed in hundreds of messages, a smaller share adds nothing to the guard.
_TELLING_SHARE = 0.25


class Focus:
    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._last: tuple[int, int, Values] | None = None

    def review(self, wanted: Values, held: Values, find_bounds: Callable[[], Bounds]) -> None:
        surface = self._estimator.surface
        assert surface is not None
        seeks_theta = surface.settings.per_poll and not surface.settings.guards_loss
        stage = bisect_right(_STAGES, (surface.since_whole / (_SLOWER if seeks_theta else 1),))
        now = stage, int(surface.since_whole) // _MESSAGES_BETWEEN_LOOKS, wanted
        if now == self._last or not stage or surface.history.rows < 3:
            return
        self._last, (_, most_columns, most_rows) = now, _STAGES[stage - 1]
        whole, grid, own = surface.whole_grid, surface.grid, self._estimator.own.values
        comparison, bounds = self._estimator.compare(grid.nearest(*wanted)), find_bounds()
        hopes = np.where(self._is_hopeful(bounds), comparison.gains + _HOPE * comparison.errors, -np.inf)
        hopes, (row_at, column_at) = hopes.reshape(len(grid.theta), -1), grid.places_in(whole)
        marked = [divmod(whole.nearest(*values), len(whole.w)) for values in (wanted, held, own)]
        row, column = marked[0]
        columns = {
            0,
            *(column for _, column in marked),
            *_around(column, min(_NEIGHBOURS, most_columns - 1), 0, len(whole.w)),
        }
        columns |= {column_at[place] for place in _best(hopes.max(axis=0), most_columns)}
        gains = comparison.gains.reshape(hopes.shape).max(axis=0)
        columns |= {column_at[place] for place in _coarse(grid, gains, wanted.w, bounds.most_w)}
        rows = {row for row, _ in marked} | {row_at[place] for place in _best(hopes.max(axis=1), most_rows)}
        rows |= _around(row, 1, *((0, whole.plain) if row < whole.plain else (whole.plain, len(whole.theta))))
        rows |= {row_at[place] for place in self._needed_rows(wanted, is_early=most_rows > 2)}
        surface.keep(whole.part(sorted(rows), sorted(columns)))

    def _is_hopeful(self, bounds: Bounds) -> Flags:
        surface, settings = self._estimator.surface, self._estimator.settings
        assert surface is not None
        hopeful = bounds.shadows(surface.grid) & (limits.strain(surface, settings, -_HOPE) <= 1)
        if settings.guards_loss:
            loss = surface.risks[0]
            hopeful &= loss <= loss[surface.place_of(self._estimator.own)] + _HOPELESS_LOSS
        return hopeful

    def _needed_rows(self, wanted: Values, is_early: bool) -> set[int]:
        """Of those that there are. Where loss has a price, all at first: a storm may be yet to come."""
        surface, settings = self._estimator.surface, self._estimator.settings
        assert surface is not None
        grid, columns = surface.grid, len(surface.grid.w)
        thetas = (
            settings.theta_max,
            surface.settings.per_poll or settings.theta_max,
            *grid.theta[grid.plain :],
        )
        rows = {grid.nearest(0.0, theta) // columns for theta in thetas} | {grid.plain - 1}
        if grid.movable:
            rows.add(grid.plain + grid.movable // 2 if not wanted.batch else grid.nearest(*wanted) // columns)
        if settings.guards_loss:
            # The guard reads the largest θ that has overflowed, and those above it.
            lost = surface.lost[: grid.plain, 0 if grid.movable else grid.nearest(*wanted) % columns]
            overflowed = int(np.count_nonzero(lost >= 0.5)) - 1
            telling = grid.nearest(0.0, int(_TELLING_SHARE * wanted.theta)) // columns
            rows |= set(range(max(overflowed, telling), grid.plain))
        elif is_early:
            rows |= set(range(grid.plain))
        return rows


def _around(place: int, reach: int, first: int, end: int) -> set[int]:
    return set(range(max(place - reach, first), min(place + reach + 1, end)))


def _best(hopes: Floats, most: int) -> list[int]:
    return [place for place in (-hopes).argsort(kind="stable")[:most].tolist() if hopes[place] > 0]


def _coarse(grid: Grid, gains: Floats, w: float, w_max: float) -> set[int]:
    """With those beyond w_max, while they may have something to say of it."""
    centre, best = w or grid.interval, dict[int, int]()
    for place, wait in enumerate(grid.w.tolist()):
        band = floor(log(wait / centre, _BAND) + 0.5) if wait else 0
        if 0 < abs(band) <= _BANDS and (band not in best or gains[place] > gains[best[band]]):
            best[band] = place
    return {*best.values(), *(np.flatnonzero(grid.w > w_max).tolist() if w > w_max / 4 else ())}
