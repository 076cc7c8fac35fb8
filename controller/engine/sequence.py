"""Tells from a report's boot and seq whether it follows the last one."""

from enum import Enum, auto

from firmware_sim.wire import COUNTER_WRAP


class Place(Enum):
    NEXT = auto()
    AFTER_GAP = auto()
    AFTER_RESTART = auto()
    STALE = auto()


# Further back than this, seq has started again on a node that keeps no boot number.
_STALE_REACH = 16


class Sequence:
    def __init__(self) -> None:
        self.missing = 0
        self._boot: int | None = None
        self._seq = 0

    def place(self, boot: int, seq: int) -> Place:
        behind = (self._seq - seq) % COUNTER_WRAP
        if boot == self._boot and behind <= _STALE_REACH:
            return Place.STALE
        restarted = boot != self._boot or behind < COUNTER_WRAP // 2
        self._boot, self._seq = boot, seq
        if restarted:
            return Place.AFTER_RESTART
        skipped = COUNTER_WRAP - behind - 1
        self.missing += skipped
        return Place.AFTER_GAP if skipped else Place.NEXT
