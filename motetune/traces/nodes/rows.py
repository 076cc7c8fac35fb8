"""Parts a table's rows into nodes."""

import re
from collections import defaultdict

import numpy as np

from controller.text import counted
from motetune.traces.column import BLANKS, Labels, Rows, filled, grouped, share
from motetune.traces.nodes.find_column import other_labels
from motetune.traces.numbers import Numbers
from motetune.traces.survey import Survey
from motetune.traces.table import Table
from motetune.traces.vocabulary import is_quantity

# What a broker or a bridge says of itself, and what is sent to a node.
_NOT_FROM_A_NODE = re.compile(
    r"\$SYS/.*|[^/]+/bridge/.*|homeassistant/.*/config|.+/(?:set|get|availability|LWT)|cmnd/.*|.+/down(?:/\w+)?"
)
_SAME_MOMENT = 1.5
_FEW = 3
_MOSTLY = 0.7


def rows_by_node(
    table: Table, column: int | None, labels: Labels | None, name: str, rows: Rows
) -> dict[str, Rows]:
    """`name` is the id of a file that is one node."""
    if column is None or labels is None:
        return {name: rows}
    groups = {labels.names[labels.codes[own[0]]]: own for own in grouped(rows, labels.codes)}
    unnamed = sum(len(groups.pop(node)) for node in list(groups) if node.lower() in BLANKS)
    others = [node for node in groups if _NOT_FROM_A_NODE.fullmatch(node)]
    if not groups or (len(groups) == 1 and unnamed > 0.7 * len(rows) and not table.is_in_prose(column)):
        return {min(groups, default=name) or name: rows}
    if len(others) < len(groups):
        table.skipped["a topic was not a node's message"] += sum(len(groups.pop(node)) for node in others)
    if not table.names[column] and not any(" " in node for node, own in groups.items() if len(own) > _FEW):
        # The logger's own remarks stand where a node's name would.
        remarks = [node for node in groups if " " in node]
        unnamed += sum(len(groups.pop(node)) for node in remarks) if len(remarks) < len(groups) else 0
    table.skipped["no node was named"] += unnamed
    if len(groups) > 1:
        table.notes.append(f"Nodes are in {table.label(column)}: {len(groups):,} of them.")
    return dict(sorted(groups.items()))


def with_fields_joined(labels: Labels, seconds: Numbers, name: str) -> Labels:
    """`attic/temp` and `attic/humidity` are one node, if they come at the same moments."""
    families = defaultdict(list)
    for code, label in enumerate(labels.names):
        if (stem := _stem(label)) is not None:
            families[stem].append(code)
    if all(len(family) == 1 for family in families.values()):
        return labels
    rows = np.flatnonzero(np.isfinite(seconds))
    times = {int(labels.codes[own[0]]): np.sort(seconds[own]) for own in grouped(rows, labels.codes)}
    names = list(labels.names)
    for stem, family in families.items():
        family = sorted((code for code in family if code in times), key=lambda code: -len(times[code]))
        if together := [code for code in family[1:] if _coincide(times[code], times[family[0]])]:
            for code in (family[0], *together):
                names[code] = stem or name
    distinct, codes = np.unique(np.array(names, object), return_inverse=True)
    return Labels(codes[labels.codes], distinct.tolist())


def note_other_labels(survey: Survey, used: set[int]) -> None:
    """When the file is taken as one node, though a column might part it."""
    table = survey.table
    for index in other_labels(survey):
        names = filled(survey.labels[index].names)
        is_a_reading = share(names, str.isdigit) > 0.5 and len(names) > 8 and "id" not in table.words(index)
        if index not in used and not is_a_reading and len(names) <= survey.rows / 10:
            table.notes.append(
                f"It is taken as one node, but {table.label(index)} has {counted(len(names), 'value')}, "
                f"such as {names[0][:30]} and {names[1][:30]}. "
                f"If those are nodes, pass --node-column {index + 1}."
            )
            return


def _stem(label: str) -> str | None:
    """What comes before the name of a quantity."""
    parts = re.split(r"(?<=[/_. -])", label.removesuffix("/state"))
    if "/" in label and is_quantity(label.removesuffix("/state").rpartition("/")[2]):
        return label.removesuffix("/state").rpartition("/")[0]
    return "".join(parts[:-1]).rstrip("/_. -") if is_quantity(parts[-1]) else None


def _coincide(times: Numbers, others: Numbers) -> bool:
    after = np.searchsorted(others, times - _SAME_MOMENT).clip(max=len(others) - 1)
    return bool((np.abs(others[after] - times) <= _SAME_MOMENT).mean() >= _MOSTLY)
