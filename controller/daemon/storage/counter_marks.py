"""Keeps the counters of /metrics from ever falling.

Prometheus takes a fall for a restart from zero, and counts all that is left as new. The engine's counts do
fall: back to the last save after a crash, or when a node is started afresh. So each counter is shown with
all that it has lost added, and what was shown is on the disk before anyone sees it.
"""

import contextlib
import os
from pathlib import Path

import msgspec

# By node, with "" for the site, and then by counter.
Counts = dict[str, dict[str, float]]


class _Marks(msgspec.Struct):
    """Format 1. A file that cannot be read counts as empty."""

    counts: Counts = {}
    lost: Counts = {}


class CounterMarks:
    def __init__(self, state: Path, is_new: bool) -> None:
        """With a new state file, the counters do start from zero."""
        self._path = state.with_suffix(".counters")
        self._marks = _Marks()
        with contextlib.suppress(OSError, msgspec.DecodeError):
            if is_new:
                self._path.unlink()
            else:
                self._marks = msgspec.json.decode(self._path.read_bytes(), type=_Marks)
        self._written = self._marks

    def steady(self, counts: Counts) -> Counts:
        """What to show for these."""
        old, new, shown = self._marks, _Marks(counts, {}), {}
        for owner, now in counts.items():
            before, lost = old.counts.get(owner, now), dict(old.lost.get(owner, ()))
            for key, count in now.items():
                if count < before.get(key, count):
                    # A hair more, or rounding could leave a sum of fractions just below the last one.
                    total = lost.get(key, 0.0) + before[key] - count
                    lost[key] = total if (total + count).is_integer() else total + 1e-12 * (total + count)
            if lost:
                new.lost[owner] = lost
            shown[owner] = {key: count + lost.get(key, 0.0) for key, count in now.items()}
        self._marks = new
        return shown

    def write(self) -> None:
        """It blocks. A full disk must not take the metrics away too."""
        if (marks := self._marks) == self._written:
            return
        draft = self._path.with_suffix(".counters-new")
        with contextlib.suppress(OSError):
            with draft.open("wb") as file:
                file.write(msgspec.json.encode(marks))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
            self._written = marks
