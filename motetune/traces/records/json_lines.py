"""JSON Lines as a table. Nested keys become columns such as `rx.time`."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from controller.errors import InputError
from motetune._feedback import Advance
from motetune.traces import limits
from motetune.traces.records.spool import Spool
from motetune.traces.table import Cells, Table

Path = tuple[str | int, ...]
LAST_COMMA = re.compile(r",(?=\s*[\]}])")
_DECODER = msgspec.json.Decoder()
_NOT_JSON = "a line was not JSON"


def read_json_lines(spool: Spool, advance: Advance) -> Table:
    opening, spread = (_records("\n".join(lines))[0] for lines in spool.sample())
    if not (paths := paths_in(opening + spread)):
        raise InputError("it holds no rows of data")

    def blocks(wanted: Sequence[int]) -> Iterator[list[Cells]]:
        for text in spool:
            records, others = _records(text)
            table.skipped[_NOT_JSON] += others
            yield [cells_at(records, paths[index]) for index in wanted]
            advance(1 / len(spool))

    columns = [cells_at(opening + spread, path) for path in paths]
    table = Table(list(map(name_of, paths)), columns, len(opening), blocks, from_json=set(range(len(paths))))
    return table


def decoded(text: str) -> Any:
    """None if it is not JSON."""
    try:
        try:
            return _DECODER.decode(text)
        except msgspec.DecodeError:
            # Python writes NaN, and a logger that appends records leaves a comma after the last.
            return json.loads(LAST_COMMA.sub("", text.rstrip(" ,")), parse_constant=lambda _: None)
    except ValueError:
        return None
    except RecursionError:
        raise limits.too_deep() from None


def paths_in(records: list[Any]) -> list[Path]:
    """Of a list within a record, only the first item is looked into."""
    paths: dict[Path, None] = {}

    def visit(path: Path, value: Any, is_record: bool) -> None:
        if len(path) > limits.DEEPEST:
            raise limits.too_deep()
        if type(value) is dict:
            for key, inner in value.items():
                visit((*path, key), inner, is_record and not key)
        elif type(value) is list and is_record:
            for place, inner in enumerate(value[: limits.MOST_COLUMNS]):
                visit((*path, place), inner, False)
        elif value is not None and len(paths) < limits.MOST_COLUMNS:
            paths[path] = None
            if type(value) is list and value and type(value[0]) in (dict, list):
                visit((*path, 0), value[0], False)

    for record in records:
        visit((), record, True)
    return list(paths)


def name_of(path: Path) -> str:
    name = ".".join(str(key) for key in path if key != "")
    return "" if name.isdigit() else name


def cells_at(values: list[Any], path: Path) -> Cells:
    for key in path:
        if isinstance(key, int):
            values = [value[key] if type(value) is list and key < len(value) else None for value in values]
        else:
            values = [value.get(key) if type(value) is dict else None for value in values]
    kinds = set(map(type, values))
    if kinds <= {int, float} and values:
        return msgspec.json.encode(values).decode()[1:-1].split(",")
    cells = values if kinds == {str} else list(map(_cell, values))
    if "\n" in "".join(cells):
        cells = [cell.replace("\n", " ") for cell in cells]
    return list(map(str.strip, cells))


def _cell(value: Any) -> str:
    if type(value) is list:
        return (
            str(value[0]) if len(value) == 1 and type(value[0]) not in (dict, list) else "list" * bool(value)
        )
    return "" if value is None or type(value) is dict else str(value)


def _records(text: str) -> tuple[list[Any], int]:
    """With the number of other lines."""
    try:
        return _DECODER.decode_lines(text), 0
    except (msgspec.DecodeError, RecursionError):
        values = [decoded(line) for line in text.split("\n") if line.strip()]
    records = [value for value in values if isinstance(value, dict | list)]
    return records, len(values) - len(records)
