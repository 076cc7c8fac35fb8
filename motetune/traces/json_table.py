"""JSON and JSON Lines as a table. Nested keys become columns such as `rx.time`."""

import json
import re
from collections import Counter, defaultdict
from typing import Any

import msgspec

from controller.errors import InputError
from motetune.traces.table import Table, sample_of

_MOST_COLUMNS = 500
_LAST_COMMA = re.compile(r",(?=\s*[\]}])")


def read_json(text: str, lines: list[str]) -> Table | None:
    """None if it is not JSON."""
    skipped: Counter[str] = Counter()
    first = next(
        (index for index, line in enumerate(lines[:20]) if line.lstrip().startswith(("{", "["))), None
    )
    if first is None:
        return None
    if (document := _decoded("\n".join(lines[first:]) if first else text)) is not None:
        return _table(_records_in(document), skipped)
    sample = [line for line in sample_of(lines) if line.strip()]
    if sum(isinstance(_decoded(line.rstrip(" ,")), dict | list) for line in sample) * 2 >= len(sample):
        records = [_decoded(line.rstrip(" ,")) for line in lines if line.strip()]
        skipped["a line was not JSON"] = sum(not isinstance(record, dict | list) for record in records)
        return _table([record for record in records if isinstance(record, dict | list)], skipped)
    if "".join(lines[first : first + 3]).replace(" ", "").replace("\t", "").startswith(('{"', '[{"')):
        raise InputError("it starts as JSON, but is damaged or cut short")
    return None


def _decoded(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        pass
    try:
        # Python writes NaN, and a logger that appends records leaves a comma after the last.
        return json.loads(_LAST_COMMA.sub("", text), parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        return None


def _records_in(document: Any) -> list[Any]:
    """The longest list in it; or, where several lists of plain values are as long, their rows."""
    if not isinstance(document, dict):
        return list(document)
    lists = {key: _records_in(value) for key, value in document.items() if isinstance(value, dict | list)}
    longest = max(map(len, lists.values()), default=0)
    kept = {key: values for key, values in lists.items() if len(values) == longest}
    if longest <= 1:
        return [document]
    if nested := [values for values in kept.values() if isinstance(values[0], dict | list)]:
        return nested[0]
    return [dict(zip(kept, row, strict=True)) for row in zip(*kept.values(), strict=True)]


def _table(records: list[Any], skipped: Counter[str]) -> Table:
    columns: defaultdict[str, list[str]] = defaultdict(lambda: [""] * len(records))

    def place(row: int, prefix: str, record: dict[str, Any]) -> None:
        for key, value in record.items():
            if isinstance(value, dict):
                place(row, f"{prefix}{key}.", value)
            elif value is not None and (len(columns) < _MOST_COLUMNS or prefix + key in columns):
                columns[prefix + key][row] = (
                    "list" * bool(value) if isinstance(value, list) else str(value).strip()
                )

    for row, record in enumerate(records):
        if not isinstance(record, dict):
            record = {
                str(place): cell
                for place, cell in enumerate(record if isinstance(record, list) else [record])
            }
        place(row, "", record)
    return Table(
        ["" if name.isdigit() else name for name in columns], list(columns.values()), skipped=+skipped
    )
