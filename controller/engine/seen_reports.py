"""Which reports of one run of a node's firmware have been seen."""

import numpy as np

from controller.engine.packed_report import PackedReport
from firmware_sim.wire import COUNTER_WRAP

# Duplicates are told from a restarted seq by a checksum of each of this many reports.
_MARKS = 256
UNSEEN = 0


class SeenReports:
    REMEMBERED = ("boot", "released", "newest", "age", "_marks")

    def __init__(self, boot: int | None = None, seq: int = 0) -> None:
        self.boot = boot
        self.released = self.newest = (seq - 1) % COUNTER_WRAP
        self.age = 0
        """How far seq has come since the first report."""
        self._marks = np.zeros(0 if boot is None else _MARKS, np.uint16)

    def ahead(self, seq: int) -> int:
        """Of the newest report; below 0 if it is behind."""
        return (seq - self.newest + COUNTER_WRAP // 2) % COUNTER_WRAP - COUNTER_WRAP // 2

    def mark_at(self, seq: int) -> int | None:
        return int(self._marks[seq % _MARKS]) if -_MARKS < self.ahead(seq) <= 0 else None

    def note(self, entry: PackedReport) -> None:
        if (ahead := self.ahead(entry.seq)) > 0:
            for skipped in range(1, min(ahead, _MARKS + 1)):
                self._marks[(self.newest + skipped) % _MARKS] = UNSEEN
            self.newest, self.age = entry.seq, self.age + ahead
        self._marks[entry.seq % _MARKS] = entry.mark

    def step_to(self, entry: PackedReport) -> bool:
        """Note and release it, if it is simply the next report."""
        seq = entry.seq
        if not (seq - 1 == self.newest == self.released and entry.boot == self.boot):
            return False
        self.released = self.newest = seq
        self.age += 1
        self._marks[seq % _MARKS] = entry.mark
        return True
