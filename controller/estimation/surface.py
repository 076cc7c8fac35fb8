"""The cost over all W and θ, from a bank of shadows on the node's own traffic."""

from math import exp
from typing import NamedTuple

import numpy as np

from controller.estimation import backlog
from controller.estimation.arrays import Floats
from controller.estimation.bank import Bank, ScalarBank, Tally
from controller.estimation.grid import Grid
from controller.estimation.history import MEMORY_MESSAGES, History
from controller.estimation.poll_fit import PollFit
from controller.estimation.vector_bank import VectorBank
from controller.estimation.world import World
from controller.node_settings import NodeSettings

# The queueing model of `backlog` counts as this many messages of evidence, so real ones soon outweigh it.
_MODEL_MESSAGES = 100


class Split(NamedTuple):
    """Per offered message, for one shadow or for each."""

    delay: Floats
    radio: Floats
    loss: Floats
    late: Floats
    """Delivered after `max_delay`."""


class Comparison(NamedTuple):
    """Per message: one shadow's cost, what each shadow gains on it, and that gain's standard error."""

    cost: float
    gains: Floats
    errors: Floats


class Surface:
    REMEMBERED = ("history", "messages", "_totals", "_seconds")

    def __init__(self, settings: NodeSettings, grid: Grid, list_up_to: int) -> None:
        w, theta = grid.shadows
        self.grid = grid
        self.history = History(len(w))
        self.messages = 0.0
        """How many the split rests on."""
        self.lists_messages = list_up_to > 0
        self._settings = settings
        self._bank: Bank = (
            ScalarBank(w, theta, list_up_to) if list_up_to or settings.airtime else VectorBank(w, theta)
        )
        self._owed = np.zeros(len(w), np.float32)
        self._totals = np.zeros((len(Split._fields), len(w)), np.float32)
        self._seconds = 0.0

    @property
    def split(self) -> Split:
        return Split._make(self._totals / max(self.messages, 1.0))

    @property
    def costs(self) -> Floats:
        delay, radio, loss, _ = self.split
        return delay + self._settings.alpha * radio + self._settings.rejection_cost * loss

    @property
    def unbatched_cost(self) -> float:
        delay, radio, loss, _ = self._totals[:, self.grid.unbatched].tolist()
        total: float = delay + self._settings.alpha * radio + self._settings.rejection_cost * loss
        return total / max(self.messages, 1.0)

    def run(self, world: World, polls: PollFit) -> None:
        tally = self._bank.run(world)
        keep = exp(-len(world.arrivals) / MEMORY_MESSAGES)
        self._totals *= keep
        self._totals += (tally.buffered, tally.calling, tally.lost, tally.late)
        self.messages = keep * self.messages + len(world.arrivals)
        self._seconds = keep * self._seconds + world.polls.end - world.polls.start
        self.history.add(self._steadied_costs(tally, polls), len(world.arrivals))

    def forget_before_change(self, shadow: int) -> bool:
        changed = self.history.forget_before_change((shadow, self.grid.unbatched))
        if changed:
            keep = 1 / self.messages
            self._totals *= keep
            self.messages, self._seconds = 1.0, keep * self._seconds
        return changed

    def compare(self, shadow: int, polls: PollFit) -> Comparison:
        cost, gains, errors = self.history.compare(shadow)
        settings, interval = self._settings, polls.interval
        if polls.memoryless:
            # Calls were counted at their mean length, which is itself only estimated.
            radio = self._totals[1] * (settings.alpha * polls.interval_error / self.messages)
            errors = np.hypot(errors, radio - radio[shadow])
        else:
            # A shadow may have been lucky so far never to just miss a poll. Allow for one such miss.
            errors = np.hypot(errors, settings.alpha * interval / self.history.messages)
        if settings.per_poll and not self.lists_messages:
            rate, capacity = self.messages / self._seconds, settings.per_poll / interval
            excess = backlog.cost_of_overfilling(self.grid.theta, rate, capacity, settings.rejection_cost)
            excess = np.repeat(excess, len(self.grid.w)) * _MODEL_MESSAGES / self.history.messages
            gains += excess[shadow] - excess
        return Comparison(cost, gains, errors)

    def _steadied_costs(self, tally: Tally, polls: PollFit) -> Floats:
        """The stretch's costs, with the same mean as those paid but less noise."""
        settings = self._settings
        # A memoryless receiver makes every call wait the same on average; how long each took is pure luck.
        calling = tally.catches * polls.mean_wait if polls.memoryless else tally.calling
        owed = backlog.cost_of_emptying(
            tally.queued, tally.timer_left, settings.alpha, settings.per_poll, polls.mean_wait, polls.interval
        )
        costs = tally.buffered + settings.alpha * calling + settings.rejection_cost * tally.lost
        costs += owed - self._owed
        self._owed[:] = owed
        return costs
