"""Logs that tell of both ends: lines for packets that were sent, received and lost."""

import re

import numpy as np
from numpy.typing import NDArray

from motetune.traces.column import Column, Flags, share
from motetune.traces.records.in_text import EVENT
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import FAILED, RECEIVED, SENT

_EVENTS = [re.compile(f"(?i){pattern}") for pattern in (RECEIVED, SENT, FAILED)]
_RECEIVED, _SENT, _FAILED, _OTHER = range(4)


def event_column(survey: Survey) -> int | None:
    for index, labels in survey.labels.items():
        says_so = share(labels.names, lambda name: _kind(name) != _OTHER) > 0.6
        if survey.table.names[index].endswith(EVENT) or (says_so and not survey.table.is_in_prose(index)):
            return index
    return None


def receptions(events: Column, usable: Flags) -> tuple[Flags, bool]:
    """The rows of packets that came, and whether all of them only speak of sending."""
    kinds = _kinds(events)
    received, sent, failed = (usable & (kinds == kind) for kind in (_RECEIVED, _SENT, _FAILED))
    kept = usable & ~failed & ~(sent & received.any())
    return kept, not failed.any() and bool(sent[kept].all())


def direction_of_messages(survey: Survey, column: int, node: int | None) -> str | None:
    """If both show, the one to count: a message is sent once, but may be heard, and answered, too."""
    kinds = _kinds(survey.table.sampled(column))
    if node is not None:
        kinds = kinds[survey.table.sampled(node).present()]
    received, sent = ((kinds == kind).sum() for kind in (_RECEIVED, _SENT))
    if min(received, sent) < 0.05 * len(kinds) or received + sent < 0.5 * len(kinds):
        return None
    return "sent" if sent >= 0.4 * received else "received"


def going(events: Column, direction: str) -> Flags:
    return np.asarray(_kinds(events) == _kind(direction))


def _kinds(events: Column) -> NDArray[np.int8]:
    return events.each(_kind, np.int8)


def _kind(cell: str) -> int:
    return next((kind for kind, event in enumerate(_EVENTS) if event.fullmatch(cell)), _OTHER)
