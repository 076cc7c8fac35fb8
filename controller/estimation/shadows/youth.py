"""A node's first stretches. Most is learned within them, so a new surface runs on them again."""

from collections.abc import Callable
from typing import NamedTuple

from controller.estimation.ledger.stretch import Marks
from controller.estimation.polls.source import PollSource
from controller.estimation.shadows.surface import Surface
from controller.estimation.shadows.world import World

# In messages.
_YOUTH = 160


class _Kept(NamedTuple):
    world: World
    marks: Marks


class Youth:
    def __init__(self) -> None:
        self._kept: list[_Kept] = []

    def __bool__(self) -> bool:
        return bool(self._kept)

    def keep(self, world: World, marks: Marks, arrivals: int) -> None:
        self._kept = [*self._kept, _Kept(world, marks)] if arrivals < _YOUTH > len(self._kept) else []

    def relive(self, surface: Surface, polls: PollSource, as_now: Callable[[World], World]) -> None:
        for world, marks in self._kept:
            surface.run(as_now(world._replace(polls=polls.with_waits(world.polls, marks))), polls.fit, 0)
