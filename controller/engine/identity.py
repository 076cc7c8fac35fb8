"""Tells from the order of an id's reports whether they come from one device that keeps running."""

from math import inf

from controller.engine.packed_report import PackedReport
from controller.engine.report_order import Verdict

# The share of reports that begin anew, over about ten, at which the problem begins and ends.
_FRESH = 0.15
_OFTEN, _SELDOM, _NEVER = 0.7, 0.3, 0.001
# Reports of a second run that came between those of the first. Stragglers give a few.
_PROOF = 8
_STRAYS_KEPT = 4
_QUIET_REPORTS = 100


class Identity:
    REMEMBERED = ("restarts_often", "is_shared", "_restart_share", "_quiet")

    def __init__(self) -> None:
        self.restarts_often = self.is_shared = False
        self._restart_share = 0.0
        self._latest = -inf
        self._strays: list[tuple[int, int]] = []
        self._follows_a_stray = False
        self._evidence = self._quiet = 0

    @property
    def is_lost(self) -> bool:
        """Whether nothing can be learned from its reports."""
        return self.is_shared or self.restarts_often

    def expects(self, entry: PackedReport) -> bool:
        """Whether nothing is amiss, nor has been of late."""
        is_amiss = self._evidence or self.is_shared or self._follows_a_stray or self._restart_share > _NEVER
        return not is_amiss and entry.first_time >= self._latest

    def note_expected(self, entry: PackedReport) -> None:
        self._latest = entry.last_time

    def note(self, entry: PackedReport, verdict: Verdict) -> None:
        begins_anew = verdict is Verdict.RESTARTED
        if len(entry.rows) and verdict is not Verdict.OLDER:
            begins_anew |= entry.first_time < self._latest and verdict is Verdict.NEWEST
            self._latest = entry.last_time
        self._restart_share += _FRESH * (begins_anew - self._restart_share)
        self.restarts_often = self._restart_share > (_SELDOM if self.restarts_often else _OFTEN)
        self._quiet += 1
        if verdict is Verdict.NEWEST:
            self._follows_a_stray = False
        else:
            self._note_stray(entry)
        if self._quiet > _QUIET_REPORTS:
            self.is_shared, self._evidence = False, 0

    def _note_stray(self, entry: PackedReport) -> None:
        """A second device's reports do not fit the run, yet follow on from each other."""
        previous = entry.boot, entry.seq - 1
        if previous not in self._strays:
            self._evidence = max(self._evidence - 1, 0)
        elif not self._follows_a_stray or previous != self._strays[-1]:
            self._evidence, self._quiet = self._evidence + 1, 0
            self.is_shared |= self._evidence >= _PROOF
        self._strays = [*self._strays[1 - _STRAYS_KEPT :], (entry.boot, entry.seq)]
        self._follows_a_stray = True
