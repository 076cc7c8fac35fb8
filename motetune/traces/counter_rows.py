"""Which rows of a log stand for a packet that came, and whose link each is of."""

import re

import numpy as np

from motetune.traces.column import BLANKS, Column, Flags, Labels, Rows, filled, paired, share
from motetune.traces.counting import counting
from motetune.traces.link_columns import Source
from motetune.traces.numbers import Numbers
from motetune.traces.records.text_fields import EVENT
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import FAILED, RECEIVED, RECEIVERS, SENT, rank_of

_EVENTS = [re.compile(f"(?i){pattern}") for pattern in (RECEIVED, SENT, FAILED)]
_RECEIVER_NAMES = (rf"(?:{'|'.join(sorted(RECEIVERS))}|rx(?=.))(?:node|mote)?(?:id|addr|address|mac)?",)
_SOON_AFTER_ZERO = 16


def event_column(survey: Survey) -> int | None:
    """One that says whether each row is of a packet sent, received or lost."""
    for index, labels in survey.labels.items():
        says_so = share(labels.names, lambda name: any(event.fullmatch(name) for event in _EVENTS)) > 0.6
        if survey.table.names[index].endswith(EVENT) or (says_so and not survey.table.is_in_prose(index)):
            return index
    return None


def receptions(events: Column, usable: Flags) -> tuple[Flags, bool]:
    """The rows to keep, and whether all of them speak of sending."""
    kinds = events.each(
        lambda cell: next((i for i, e in enumerate(_EVENTS) if e.fullmatch(cell)), -1), np.int8
    )
    received, sent, failed = (usable & (kinds == kind) for kind in range(3))
    kept = usable & ~failed & ~(sent & received.any())
    return kept, not failed.any() and bool(sent[kept].all())


def zero_witness(survey: Survey, counter: int) -> int | None:
    """Protobuf's JSON leaves out a key whose value is 0. This column shows that a row is a packet anyway."""
    table, numbers = survey.table, survey.counts.get(counter)
    if (
        numbers is None
        or counter not in table.from_json
        or (numbers == 0).any()
        or np.isfinite(numbers).all()
    ):
        return None
    others = {index: table.sampled(index).present() for index in table.fields if index != counter}
    beside = {
        index: present.sum() for index, present in others.items() if present[np.isfinite(numbers)].all()
    }
    parent = table.names[counter].rpartition(".")[0]
    siblings = [index for index in beside if table.names[index].startswith(parent)]
    return min(siblings, key=beside.__getitem__, default=None)


def restore_zeros(numbers: Numbers, rows: Rows, is_a_packet: Flags) -> None:
    """Of one link's rows in order: a packet with no number, just before the count starts."""
    rows = rows[is_a_packet[rows]]
    own = np.concatenate(([np.inf], numbers[rows], [np.nan]))
    is_first = np.isnan(own[1:-1]) & (own[2:] <= _SOON_AFTER_ZERO) & ~(own[:-2] < own[2:])
    numbers[rows[is_first]] = 0


def receiver_column(survey: Survey, source: Source, node: int | None) -> int | None:
    """If a sender has a link to each of several. One counter for all that it sends makes them one."""
    table = survey.table
    codes = np.zeros(survey.rows, np.intp) if node is None else table.sampled(node).labels().codes
    for index, labels in survey.labels.items():
        if index == node or rank_of(table.names[index], _RECEIVER_NAMES) is None:
            continue
        pairs = paired(codes, labels.codes)
        if len(filled(labels.names)) < 2 or pairs.max() == codes.max() or not labels.is_named.all():
            continue
        if source.kind != "counter":
            return index
        if (numbers := survey.counts.get(source.column)) is not None:
            whole, apart = counting(numbers, survey.order, codes), counting(numbers, survey.order, pairs)
            in_blocks = (np.diff(pairs) != 0).mean() < 0.1 and apart.forward > whole.forward
            if in_blocks or apart.bits < whole.bits - 0.5 or apart.repeats < whole.repeats - 0.2:
                return index
    return None


def link_labels(senders: Labels | None, receivers: Labels) -> Labels:
    if senders is None:
        return Labels(receivers.codes, [f"to {name}" for name in receivers.names])
    codes = paired(senders.codes, receivers.codes)
    firsts = np.unique(codes, return_index=True)[1]
    ends = [(senders.names[senders.codes[row]], receivers.names[receivers.codes[row]]) for row in firsts]
    return Labels(codes, ["" if sender.lower() in BLANKS else f"{sender} to {to}" for sender, to in ends])
