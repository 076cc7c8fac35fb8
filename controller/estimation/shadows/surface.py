"""The cost over all values, from a bank of shadows on the node's own traffic."""

from math import exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.estimation.persistence import Memory
from controller.estimation.polls.fit import PollFit
from controller.estimation.shadows import tally as rows
from controller.estimation.shadows.bank import Bank
from controller.estimation.shadows.booking import book, fade_in
from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.history import MEMORY_MESSAGES, History
from controller.estimation.shadows.prices import Prices, cost, radio_time
from controller.estimation.shadows.world import World
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Floats
from firmware_sim.wire import Params

# Shares of the cost. New prices that change less are put off; the past's noise is no guide to much more.
_SLIGHT, _SWEEPING = 0.003, 0.3


class Split(NamedTuple):
    """Per offered message, for each shadow, in the order of a tally's first rows."""

    delay: Floats
    radio: Floats
    loss: Floats
    late: Floats
    """Delivered after `max_delay`."""

    def costs(self, settings: NodeSettings) -> Floats:
        alpha, rejection_cost, delay = settings.weights
        return delay * self.delay + alpha * self.radio + rejection_cost * self.loss


class Surface:
    REMEMBERED = (
        "history",
        "messages",
        "_totals",
        "uses",
        "_seconds",
        "prices",
        "knows_uses",
        "since_whole",
    )

    def __init__(self, settings: NodeSettings, grid: Grid, list_up_to: int) -> None:
        """`settings` hold the rules that were learned, too."""
        shadows = len(grid.w) * len(grid.theta)
        self.grid = self.whole_grid = grid
        """The shadows that it has, which are a part of the whole."""
        self.settings = settings
        self.since_whole = 0.0
        """The messages since it last had every shadow."""
        self.unbatched = grid.nearest(0.0, settings.theta_max)
        self.history = History(shadows)
        self.messages = 0.0
        """How many the split rests on."""
        self.lists_messages = list_up_to > 0
        self.knows_uses = True
        """False if it was saved by a version that counted only the calling."""
        self._bank = Bank(shadows, list_up_to)
        self.prices = Prices(*settings.weights[:2], delay=settings.weights.delay)
        self._totals = np.zeros((rows.LATE + self.lists_messages, shadows), np.float32)
        self.uses = np.zeros((rows.CATCHES - rows.VISITS, shadows), np.float32)
        """Visits, attempts and seconds of lingering, in all."""
        self._places: dict[Params, int] = {}
        self._former_polls = 0.0, 0.0
        self._seconds = 0.0

    def migrate(self, memory: Memory) -> None:
        self.knows_uses = memory.get("knows_uses", False)
        self.prices = Prices(*self.prices)

    @property
    def split(self) -> Split:
        messages = max(self.messages, 1.0)
        return Split(self._totals[rows.BUFFERED] / messages, self._radio(self.prices) / messages, *self.risks)

    @property
    def risks(self) -> tuple[Floats, Floats]:
        """The last two of `split`."""
        shares = self._totals[rows.LOST :] / max(self.messages, 1.0)
        return shares[0], shares[1] if len(shares) > 1 else np.zeros(shares.shape[1])

    @property
    def visits(self) -> Floats:
        """Per message."""
        return np.asarray(self.uses[0] / max(self.messages, 1.0), float)

    @property
    def calling(self) -> NDArray[np.float32]:
        """Seconds in all."""
        return self._totals[rows.CALLING, :]

    @property
    def lost(self) -> NDArray[np.float32]:
        """Messages, by row and column."""
        return self._totals.reshape(len(self._totals), len(self.grid.theta), -1)[rows.LOST, :, :]

    @property
    def mean_gap(self) -> float:
        """Between messages."""
        return self._seconds / max(self.messages, 1.0)

    @property
    def rate(self) -> float:
        return self.messages / self._seconds

    def place_of(self, params: Params) -> int:
        """The nearest shadow. Every stretch asks for the same two."""
        if params not in self._places:
            if len(self._places) > 1:
                self._places.clear()
            self._places[params] = self.grid.nearest(*params.values)
        return self._places[params]

    def cost_of(self, shadow: int) -> float:
        return self._paid(self._totals, self.uses, shadow) / max(self.messages, 1.0)

    def reprice(self, prices: Prices, slight_will_do: bool) -> bool:
        """Apply new prices to the past too. False if they differ too much, so that it must start again."""
        if prices == (old := self.prices) or not self.messages:
            self.prices = prices
            return True
        shift = prices.alpha * (self._radio(prices) - self._radio(old)) / self.messages
        # Attempts cost all shadows much the same, so their price leaves the noise of a comparison as it was.
        of_attempts = prices.alpha * (prices.attempt - old.attempt) * self.uses[1] / self.messages
        costs = np.maximum(self.split.costs(self.settings), 1e-12)
        change, sweep = (float((np.abs(part) / costs).max()) for part in (shift, shift - of_attempts))
        is_other_tail = abs(prices.tail - old.tail) > _SWEEPING * max(prices.tail, old.tail) / 2
        if is_other_tail or not self.knows_uses or sweep > (_SWEEPING if slight_will_do else _SWEEPING / 3):
            return False
        if change > _SLIGHT:
            self.history.shift(shift.astype(float))
            self.prices = prices
        return True

    def run(self, world: World, polls: PollFit, own: int) -> float:
        """Gives what the shadow `own` paid."""
        messages = len(world.arrivals)
        keep, costs = exp(-messages / MEMORY_MESSAGES), np.empty(self._totals.shape[1])
        before, self._former_polls = self._former_polls, (polls.mean_wait, polls.interval)
        tally = self._bank.run(self.grid.w, self.grid.theta, self.grid.counts, world)
        fade_in(self._totals, tally[: len(self._totals)], keep)
        fade_in(self.uses, tally[rows.VISITS : rows.CATCHES], keep)
        book(tally, costs, self.prices, world.per_poll, polls.waits_are_draws, *before, *self._former_polls)
        self.messages, self.since_whole = keep * self.messages + messages, self.since_whole + messages
        self._seconds = keep * self._seconds + world.polls.end - world.polls.start
        self.history.add(costs, messages)
        return self._paid(tally, tally[rows.VISITS : rows.CATCHES], own)

    def count_at(self, shadow: int, former: int) -> None:
        """Give the rows that call by count the θ of a plain shadow, and what it has gained on `former`."""
        grid, columns = self.grid, len(self.grid.w)
        theta, first = grid.values(shadow).theta, grid.plain * columns
        moved, shift = slice(first, first + grid.movable * columns), np.zeros(self._totals.shape[1])
        shift[moved] = -self.history.compare(former)[1][shadow]
        self.history.shift(shift)
        for table in (self._totals, self.uses):
            table[:, moved] = (table[:, moved] + (table[:, [shadow]] - table[:, [former]])).clip(0)
        for each in (grid, self.whole_grid):
            each.theta[each.plain : each.plain + each.movable] = theta
        self._places.clear()

    def keep(self, grid: Grid) -> None:
        """A new shadow starts with the past of the nearest, and the risks of the next longer W."""
        old, (from_rows, from_columns) = self.grid, grid.places_in(self.grid)
        starts = np.array(from_rows)[:, None] * len(old.w)
        sources = (starts + from_columns).ravel()
        longer = (starts + old.w.searchsorted(grid.w).clip(0, len(old.w) - 1)).ravel()
        risks = self._totals[rows.LOST :, longer]
        self._totals, self.uses = (np.ascontiguousarray(t[:, sources]) for t in (self._totals, self.uses))
        self._totals[rows.LOST :] = risks
        is_kept = (old.theta[from_rows] == grid.theta) & (old.batch[from_rows] == grid.batch)
        self.history.resample(sources, np.outer(is_kept, old.w[from_columns] == grid.w).ravel())
        self._bank.resample(sources)
        self._places.clear()
        self.grid, self.unbatched = grid, grid.nearest(0.0, self.settings.theta_max)

    def forget_before_change(self, shadow: int, polls: PollFit) -> bool:
        # Calls that are counted at their mean length cost more or less as that estimate settles.
        wander = polls.interval_error / 2 if polls.waits_are_draws else 0.0
        changed = self.history.forget_before_change((shadow, self.unbatched), wander)
        if changed:
            keep = 1 / self.messages
            self._totals *= keep
            self.uses *= keep
            self.messages, self._seconds, self.since_whole = 1.0, keep * self._seconds, 0.0
            self.keep(self.whole_grid)
        return changed

    def _radio(self, prices: Prices) -> Floats:
        visits, tries, lingering = self.uses
        radio: Floats = radio_time(prices, self._totals[rows.CALLING], visits, tries, lingering)  # type: ignore
        return radio

    def _paid(self, totals: NDArray[np.floating], uses: NDArray[np.floating], shadow: int) -> float:
        prices, (delay, calling, loss) = self.prices, totals[: rows.LATE, shadow].tolist()
        radio = radio_time(prices, calling, *uses[:, shadow].tolist())
        return float(cost(prices, delay, radio, loss))
