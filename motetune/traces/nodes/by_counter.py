"""Finds the nodes of a table from the counters that each keeps."""

import numpy as np

from motetune.traces.column import Labels, Rows, grouped, paired
from motetune.traces.counting import SEQUENCE, counting, numbers_rows, possible_counters
from motetune.traces.survey import Survey
from motetune.traces.vocabulary import NODE_NAMES, rank_of

_CLEARLY_FEWER_BITS = 0.5
_MOST_TRIED = 12


def node_by_counter(survey: Survey, named: int | None, others: list[int]) -> int | None:
    """The column, if there is one, that makes sense of a counter which jumps about without it."""
    counters = possible_counters(survey)
    counters = {index: naming for index, naming in counters.items() if not numbers_rows(survey, index)}
    given = survey.table.sampled(named).labels().codes if named is not None else None
    for counter in sorted(counters, key=counters.__getitem__)[:_MOST_TRIED]:
        numbers, naming = survey.counts[counter], counters[counter]
        before = counting(numbers, survey.order, given)
        tried = [index for index in others if index != counter and index in survey.labels][:_MOST_TRIED]
        after = {
            index: found
            for index in tried
            if (found := counting(numbers, survey.order, survey.labels[index].codes)).fits(naming)
            and (
                named is None
                or naming == SEQUENCE
                or rank_of(survey.table.names[index], NODE_NAMES) is not None
            )
        }
        best = min(after, key=lambda index: round(after[index].bits, 1), default=None)
        if best is not None and after[best].bits < before.bits - _CLEARLY_FEWER_BITS:
            return best
        if before.fits(naming):
            in_step = (index for index in after if _count_in_step(survey, counter, survey.labels[index]))
            return (
                min(in_step, key=lambda i: len(survey.labels[i].names), default=None)
                if before.repeats > 0.25
                else None
            )
    return None


def _count_in_step(survey: Survey, counter: int, labels: Labels) -> bool:
    """Nodes that began together share numbers, as gateways that hear one packet do; but not moments."""
    numbers, seconds = survey.counts[counter], survey.seconds
    if seconds is None:
        return False
    rows = survey.order[np.isfinite(numbers[survey.order])]
    same = np.unique(numbers, return_inverse=True)[1]

    def spread(codes: Rows) -> float:
        return float(np.median([np.ptp(seconds[own]) for own in grouped(rows, codes)[:200]]))

    return spread(same) > 1 >= spread(paired(same, labels.codes))
