"""The cost over all W and θ, from a bank of shadows on the node's own traffic."""

from math import exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.estimation.polls.fit import PollFit
from controller.estimation.shadows import backlog, bank
from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.history import MEMORY_MESSAGES, History
from controller.estimation.shadows.scalar_bank import ScalarBank
from controller.estimation.shadows.vector_bank import VectorBank
from controller.estimation.shadows.world import World
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel

# The queueing model of `backlog` counts as this many messages of evidence, so real ones soon outweigh it.
_MODEL_MESSAGES = 100


class Split(NamedTuple):
    """Per offered message, for each shadow, in the order of a tally's first rows."""

    delay: Floats
    radio: Floats
    loss: Floats
    late: Floats
    """Delivered after `max_delay`."""

    def costs(self, settings: NodeSettings) -> Floats:
        return self.delay + settings.alpha * self.radio + settings.rejection_cost * self.loss


class Comparison(NamedTuple):
    """Per message: one shadow's cost, what each shadow gains on it, and that gain's standard error."""

    cost: float
    gains: Floats
    errors: Floats


class Surface:
    REMEMBERED = ("history", "messages", "_totals", "_seconds")

    def __init__(self, settings: NodeSettings, grid: Grid, list_up_to: int) -> None:
        w, theta, shadows = grid.w, grid.theta, len(grid.w) * len(grid.theta)
        self.grid = grid
        self.unbatched = grid.nearest(0.0, settings.theta_max)
        self.history = History(shadows)
        self.messages = 0.0
        """How many the split rests on."""
        self.lists_messages = list_up_to > 0
        self._settings = settings
        self._bank: bank.Bank = (
            ScalarBank(w, theta, list_up_to) if list_up_to or settings.airtime else VectorBank(w, theta)
        )
        self._totals = np.zeros((bank.LATE + self.lists_messages, shadows), np.float32)
        self._former_polls = 0.0, 0.0
        self._seconds = 0.0

    @property
    def split(self) -> Split:
        delay, radio, loss, *late = self._totals / max(self.messages, 1.0)
        return Split(delay, radio, loss, late[0] if late else np.zeros(len(loss)))

    @property
    def lost(self) -> NDArray[np.float32]:
        """Messages, by θ and W."""
        return self._totals.reshape(len(self._totals), len(self.grid.theta), -1)[bank.LOST, :, :]

    @property
    def mean_gap(self) -> float:
        """Between messages."""
        return self._seconds / max(self.messages, 1.0)

    def cost_of(self, shadow: int) -> float:
        delay, radio, loss = self._totals[: bank.LATE, shadow].tolist()
        total: float = delay + self._settings.alpha * radio + self._settings.rejection_cost * loss
        return total / max(self.messages, 1.0)

    def run(self, world: World, polls: PollFit, own: int) -> float:
        """Gives what the shadow `own` paid."""
        settings, messages = self._settings, len(world.arrivals)
        keep, costs = exp(-messages / MEMORY_MESSAGES), np.empty(self._totals.shape[1])
        prices = float(settings.alpha), float(settings.rejection_cost), settings.per_poll
        before, self._former_polls = self._former_polls, (polls.mean_wait, polls.interval)
        tally = self._bank.run(world)
        _book(tally, keep, self._totals, costs, *prices, polls.memoryless, *before, *self._former_polls)
        self.messages = keep * self.messages + messages
        self._seconds = keep * self._seconds + world.polls.end - world.polls.start
        self.history.add(costs, messages)
        delay, radio, loss = tally[: bank.LATE, own].tolist()
        return float(delay + settings.alpha * radio + settings.rejection_cost * loss)

    def forget_before_change(self, shadow: int) -> bool:
        changed = self.history.forget_before_change((shadow, self.unbatched))
        if changed:
            keep = 1 / self.messages
            self._totals *= keep
            self.messages, self._seconds = 1.0, keep * self._seconds
        return changed

    def compare(self, shadow: int, polls: PollFit) -> Comparison:
        cost, gains, variances = self.history.compare(shadow)
        settings, interval, messages = self._settings, polls.interval, self.history.messages
        if polls.memoryless:
            # Calls were counted at their mean length, which is itself only estimated.
            radio = self._totals[bank.CALLING].astype(float)
            variances += (
                (radio - radio[shadow]) * (settings.alpha * polls.interval_error / self.messages)
            ) ** 2
        else:
            # A shadow may have been lucky so far never to just miss a poll. Allow for one such miss.
            variances += (settings.alpha * interval / messages) ** 2
        if settings.per_poll and not self.lists_messages:
            rate, capacity = self.messages / self._seconds, settings.per_poll / interval
            excess = backlog.cost_of_overfilling(self.grid.theta, rate, capacity, settings.rejection_cost)
            excess = (excess * (_MODEL_MESSAGES / messages)).repeat(len(self.grid.w))
            gains += excess[shadow] - excess
        return Comparison(cost, gains, np.sqrt(variances))


@hot_kernel
def _book(
    tally: Floats,
    keep: float,
    totals: NDArray[np.float32],
    costs: Floats,
    alpha: float,
    rejection_cost: float,
    per_poll: int,
    memoryless: bool,
    former_wait: float,
    former_interval: float,
    mean_wait: float,
    interval: float,
) -> None:
    """Add the tally to `totals`, and fill in `costs`: the same mean as those paid, but less noise."""
    for row in range(len(totals)):
        for shadow in range(len(costs)):
            totals[row, shadow] = keep * totals[row, shadow] + tally[row, shadow]
    for shadow in range(len(costs)):
        # A memoryless receiver makes every call wait the same on average; how long each took is pure luck.
        calling = tally[bank.CATCHES, shadow] * mean_wait if memoryless else tally[bank.CALLING, shadow]
        queued, timer_left = tally[bank.QUEUED, shadow], tally[bank.TIMER_LEFT, shadow]
        owes = backlog.cost_of_emptying(queued, timer_left, alpha, per_poll, mean_wait, interval)
        queued, timer_left = tally[bank.WAS_QUEUED, shadow], tally[bank.TIMER_WAS_LEFT, shadow]
        owed = backlog.cost_of_emptying(queued, timer_left, alpha, per_poll, former_wait, former_interval)
        paid = tally[bank.BUFFERED, shadow] + alpha * calling + rejection_cost * tally[bank.LOST, shadow]
        costs[shadow] = paid + owes - owed
