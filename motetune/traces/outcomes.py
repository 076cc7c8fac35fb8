"""From a file's text to each link's outcomes: listed, shown by a missing field, or by gaps in a counter."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from motetune.traces.counters import outcomes_of
from motetune.traces.numbers import Numbers, read_numbers
from motetune.traces.reader import Rows, rows_by_node
from motetune.traces.table import BLANKS, Hints, Table, filled, sample_of
from motetune.traces.times import read_times

Outcomes = NDArray[np.bool_]
_Reading = Callable[[Rows], Outcomes]
_MEANINGS = dict.fromkeys(
    ("1", "+1", "1.0", "1,0", "s", "ok", "true", "yes", "y", "success", "received"), True
)
_MEANINGS |= dict.fromkeys(
    ("0", "-1", "−1", "0.0", "0,0", "-1.0", "f", "fail", "failed", "false", "no", "n"), False
)
_MEANINGS |= {"failure": False, "lost": False}
_GOOD_WORDS = {"ok", "success", "received", "delivered", "ack", "acked", "outcome", "result", "status", "rx"}
_BAD_WORDS = {"lost", "loss", "failed", "dropped", "missed"}
_COUNTER_WORDS = {
    "seq",
    "seqno",
    "seqnum",
    "sequence",
    "fcnt",
    "cnt",
    "counter",
    "sn",
    "packet",
    "pkt",
    "frame",
}
_RECEPTION_WORDS = {"rx", "rssi", "snr", "lqi", "received", "recv", "ack"}
_WIDE_LINE = 12


@dataclass(frozen=True)
class LinkColumns:
    outcome: str | None = None
    seq: str | None = None
    received: str | None = None


def one_to_a_line(text: str) -> str:
    """Outcomes may run along lines, as `SSFS` or `1,0,1`. Other text is left as it is."""
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    letter = r"[+\-−]?[01]|[SsFf]"
    rows = [
        re.findall(letter, line) if not re.sub(rf"{letter}|[\s,;]", "", line) else [] for line in lines[:50]
    ]
    if not all(rows[1:]) or not any(rows) or max(map(len, rows)) < (_WIDE_LINE if len(lines) > 2 else 2):
        return text
    return "\n".join(re.findall(letter, "\n".join(lines[not rows[0] :])))


def read_links(table: Table, hints: Hints, columns: LinkColumns, name: str) -> dict[str, Outcomes]:
    notes: Counter[str] = Counter()
    usable, reading = _choose(table, columns, notes)
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise InputError("no row says whether a packet came")
    table.skipped["no packet was recorded"] += len(usable) - len(rows)
    links = {
        node: reading(own)
        for node, own in rows_by_node(table, hints, name, _in_time_order(table, hints, rows)).items()
    }
    if +notes:
        table.notes.append(
            f"Allowed for {', '.join(f'{what}: {count:,}' for what, count in (+notes).items())}."
        )
    return links


def _in_time_order(table: Table, hints: Hints, rows: Rows) -> Rows:
    """If every row has a time that is plainly one; else the file's order stands."""
    if len(table.columns) > 1:
        with contextlib.nullcontext() if hints.time_column else contextlib.suppress(InputError):
            times = read_times(replace(table, notes=[]), hints)
            seconds, words = times.seconds[rows], set(table.words(times.columns[0]))
            if np.isfinite(seconds).all() and not words & _COUNTER_WORDS and (words or seconds.min() > 4e8):
                rows = rows[::-1] if seconds[0] > seconds[-1] else rows
                return rows[times.seconds[rows].argsort(kind="stable")]
    return rows


def _choose(table: Table, columns: LinkColumns, notes: Counter[str]) -> tuple[Outcomes, _Reading]:
    if columns.outcome:
        return _listed(table, table.find(columns.outcome, "--outcome-column"))
    if columns.received:
        return _by_presence(table, table.find(columns.received, "--received-column"))
    if columns.seq:
        return _by_counter(table, table.find(columns.seq, "--seq-column"), notes)
    every, is_alone = range(len(table.columns)), len(table.columns) == 1
    words = [set(table.words(index)) for index in every]
    binary = [index for index in every if _is_binary(table, index)]
    if named := [index for index in binary if words[index] & (_GOOD_WORDS | _BAD_WORDS) or is_alone]:
        return _listed(table, named[0])
    counters = [
        i
        for i in every
        if _counts(table, i) and (words[i] & _COUNTER_WORDS or (not words[i] and i not in binary))
    ]
    partial = [i for i in every if words[i] & _RECEPTION_WORDS and not _present(table, i).all()]
    if counters and _skips_rows(table, counters[0]):
        return _by_counter(table, counters[0], notes)
    if partial:
        return _by_presence(table, max(partial, key=lambda index: int(_present(table, index).sum())))
    if len(varying := [i for i in binary if not words[i] and len(set(table.columns[i])) > 1]) == 1:
        return _listed(table, varying[0])
    if counters:
        return _by_counter(table, counters[0], notes)
    raise InputError(
        "no column shows which packets came. Pass --outcome-column, --seq-column or --received-column."
    )


def _is_binary(table: Table, index: int) -> bool:
    sample = filled(sample_of(table.columns[index]))
    return bool(sample) and sum(cell.lower() in _MEANINGS for cell in sample) >= 0.9 * len(sample) - 2 * (
        len(sample) > 6
    )


def _present(table: Table, index: int) -> Outcomes:
    return np.array([cell.lower() not in BLANKS for cell in table.columns[index]])


def _counter(table: Table, index: int) -> Numbers:
    numbers = read_numbers(table.columns[index], ".", table.delimiter)
    return np.where((numbers == np.rint(numbers)) & (numbers >= 0) & (numbers < 2**53), numbers, np.nan)


def _counts(table: Table, index: int) -> bool:
    """Whole numbers; and, if the column has no name, ones that mostly step by a little."""
    numbers = _counter(table, index)
    steps = np.abs(np.diff(numbers[np.isfinite(numbers)]))
    is_mostly_whole = np.isfinite(numbers).sum() * 2 > _present(table, index).sum()
    return bool(len(steps) and is_mostly_whole and (table.names[index] or np.median(steps) in (1, 2, 3)))


def _skips_rows(table: Table, index: int) -> bool:
    """Whether a counter in steps of 1 has gaps that no rows of the file stand for."""
    numbers = _counter(table, index)
    rows = np.flatnonzero(np.isfinite(numbers))
    steps = np.abs(np.diff(numbers[rows]))
    return bool((steps == 1).any() and (steps > np.diff(rows)).any())


def _listed(table: Table, index: int) -> tuple[Outcomes, _Reading]:
    meanings = np.array([_MEANINGS.get(cell.lower(), 2) for cell in table.columns[index]])
    means_loss = bool(set(table.words(index)) & _BAD_WORDS)
    table.notes.append(f"Outcomes are in {table.label(index)}{', where 1 is a loss' * means_loss}.")
    return meanings != 2, lambda rows: meanings[rows] != means_loss


def _by_presence(table: Table, index: int) -> tuple[Outcomes, _Reading]:
    present = _present(table, index)
    table.notes.append(f"A packet is lost where {table.label(index)} is missing.")
    return np.ones(len(present), bool), lambda rows: present[rows]


def _by_counter(table: Table, index: int, notes: Counter[str]) -> tuple[Outcomes, _Reading]:
    numbers = _counter(table, index)
    table.notes.append(f"Losses are the gaps in {table.label(index)}.")
    return np.isfinite(numbers), lambda rows: outcomes_of(numbers[rows].astype(np.int64).tolist(), notes)
