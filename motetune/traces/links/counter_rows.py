"""What a row leaves unsaid: a counter that is 0, and which link it is of."""

import numpy as np

from motetune.traces.column import BLANKS, Flags, Labels, Rows, filled, paired
from motetune.traces.counting import counting
from motetune.traces.links.find_column import Source
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import RECEIVERS, rank_of

_RECEIVER_NAMES = (rf"(?:{'|'.join(sorted(RECEIVERS))}|rx(?=.))(?:node|mote)?(?:id|addr|address|mac)?",)
_SOON_AFTER_ZERO = 16


def zero_witness(survey: Survey, counter: int) -> int | None:
    """Protobuf's JSON leaves out a key whose value is 0. This column shows that a row is a packet anyway."""
    table, numbers = survey.table, survey.counts.get(counter)
    if numbers is None or table.is_in_prose(counter) or (numbers == 0).any() or np.isfinite(numbers).all():
        return None
    others = {index: table.sampled(index).present() for index in table.fields if index != counter}
    beside = {
        index: present.sum() for index, present in others.items() if present[np.isfinite(numbers)].all()
    }
    parent = table.names[counter].rpartition(".")[0]
    siblings = [index for index in beside if table.names[index].startswith(parent)]
    return min(siblings, key=lambda index: (table.names[index].count("."), beside[index]), default=None)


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
