"""Writes the engine's notices to the log, without letting one sender flood it."""

import logging
import time
from collections import OrderedDict

from controller.engine.notices import ROUTINE_NOTICE, Notice
from controller.text import printable

log = logging.getLogger("motetune")
# Without a handler, Python would print warnings in a program that has not asked for a log.
log.addHandler(logging.NullHandler())


def _escape(record: logging.LogRecord) -> bool:
    """Ids, paths and other programs' words may hold line breaks and terminal codes."""
    record.msg, record.args = printable(record.getMessage(), _LONGEST_LINE), None
    return True


log.addFilter(_escape)

_LONGEST_LINE = 2000
_QUIET_SECONDS = 60.0
# Of each kind: a warning once a minute for each sender, and this many a minute from all of them.
_MOST_SENDERS = 20


class NoticeLog:
    def __init__(self) -> None:
        self._warned: dict[str, OrderedDict[str, float]] = {}

    def __call__(self, notice: Notice) -> None:
        if notice.is_warning and not self._may_warn(notice):
            return
        level = logging.WARNING if notice.is_warning else logging.INFO
        if notice.kind == ROUTINE_NOTICE:
            level = logging.DEBUG
        if log.isEnabledFor(level):
            log.log(level, "%s: %s", printable(notice.about), printable(notice.text))

    def _may_warn(self, notice: Notice) -> bool:
        now, warned = time.monotonic(), self._warned.setdefault(notice.kind, OrderedDict())
        while warned and next(iter(warned.values())) < now - _QUIET_SECONDS:
            warned.popitem(last=False)
        if notice.about in warned or len(warned) >= _MOST_SENDERS:
            return False
        warned[notice.about] = now
        return True
