"""Finds the records in a JSON document, however they are nested.

Values stay as raw text until they are looked into, so a long list costs little memory.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import msgspec
from msgspec import Raw

from motetune.traces import limits
from motetune.traces.column import sample_of
from motetune.traces.records.series import Series, has_a_time
from motetune.traces.vocabulary import has_a_role

_OPEN = msgspec.json.Decoder(dict[str, Raw] | list[Raw] | str | int | float | bool | None)
_SMALL = 20_000
# Fewer items than this within a record are a part of it, as the gateways that heard an uplink are.
_SERIES = 8


def find_series(raw: Raw | bytes, depth: int = 0) -> list[Series]:
    if depth > limits.DEEPEST:
        raise limits.too_deep()
    value = _OPEN.decode(raw)
    if isinstance(value, list) and value:
        return _in_list(value, depth + 1)
    return _in_object(value, depth + 1) if isinstance(value, dict) else []


def holds_series(items: list[Raw], depth: int = 0) -> bool:
    """Whether the records are within the items, or are the items themselves."""
    tried = sorted(sample_of(items)[:: max(min(len(items), 300) // 20, 1)], key=len)[-1]
    if not (inner := find_series(tried, depth)):
        return False
    opened = _OPEN.decode(tried)
    if isinstance(opened, list) and inner[0].is_plain:
        are_times = len(opened) > 2 and all(has_a_time(msgspec.json.decode(raw)) for raw in opened[:30])
        return are_times or len(opened) > max(len(items), 3 * _SERIES)
    is_timed = isinstance(opened, dict | list) and has_a_time(_context(opened))
    if is_timed != inner[0].is_timed:
        return not is_timed
    return sum(map(len, inner)) > max(len(items), _SERIES)


def _in_list(items: list[Raw], depth: int) -> list[Series]:
    if not holds_series(items, depth):
        return [Series([items])]
    found = {str(place + 1): find_series(item, depth) for place, item in enumerate(items)}
    return _side_by_side(found, are_named=False) or _alike(found, "series")


def _in_object(members: dict[str, Raw], depth: int) -> list[Series]:
    if len(members) >= _SERIES and (keyed := _keyed_records(members, depth)):
        return [keyed]
    found = {key: series for key, raw in members.items() if (series := find_series(raw, depth))}
    series = _side_by_side(found, are_named=True) or _alike(found, "key")
    context = _context({key: raw for key, raw in members.items() if key not in found})
    lists = [each[0].columns[0] for key, each in found.items() if re.match("col|field|header", key.lower())]
    names = [_name_in(msgspec.json.decode(raw)) for raw in lists[0]] if lists else []
    return [_named(replace(each, context=context | each.context), names) for each in series]


def _named(series: Series, names: list[str]) -> Series:
    fits = names and not series.names and isinstance(series.first, list) and len(series.first) == len(names)
    return replace(series, names=names) if fits else series


def _keyed_records(members: dict[str, Raw], depth: int) -> Series | None:
    """An object that stands for a list: its keys are row numbers, times, or the ids of records."""
    keys, values = list(members), list(members.values())
    tried = [_OPEN.decode(raw) for raw in sample_of(values)[:20]]
    are_times = all(map(has_a_time, sample_of(keys)))
    if all(isinstance(value, dict) for value in tried):
        if not set.intersection(*map(set, tried)) or holds_series(values, depth):
            return None
    elif any(isinstance(value, dict | list) for value in tried) or (
        not are_times and not all(key.isdigit() for key in keys)
    ):
        return None
    if not are_times:
        return Series([values])
    return Series([[Raw(msgspec.json.encode(key)) for key in keys], values], ["time", ""])


def _side_by_side(found: dict[str, list[Series]], are_named: bool) -> list[Series]:
    """Lists of plain values that are as long, and of different things, are the columns of one table."""
    plain = {key: each[0] for key, each in found.items() if len(each) == 1 and each[0].is_plain}
    longest = max((sum(map(len, each)) for each in found.values()), default=0)
    kept = {key: series for key, series in plain.items() if len(series) == longest}
    has_roles = are_named and any(has_a_role(key) and not re.search(r"\d$", key) for key in kept)
    if not has_roles and len({series.is_timed for series in kept.values()}) < 2:
        return []
    return [Series([series.columns[0] for series in kept.values()], list(kept))]


def _alike(found: dict[str, list[Series]], label: str) -> list[Series]:
    """The most records of one kind, preferring those with times. Each is labelled with where it was."""
    every = [(key, series, series.first) for key, each in found.items() for series in each]
    if not every:
        return []
    _, best, model = max(every, key=lambda item: (item[1].is_timed and len(item[1]) > 2, len(item[1])))
    kept = [
        (key, series)
        for key, series, first in every
        if series.is_timed == best.is_timed and _is_like(first, model)
    ]
    if len({key for key, _ in kept}) == 1:
        return [series for _, series in kept]
    while any(label in series.context for _, series in kept):
        label = f"outer.{label}"
    return [replace(series, context={label: key} | series.context) for key, series in kept]


def _is_like(record: Any, model: Any) -> bool:
    if isinstance(record, dict) and isinstance(model, dict):
        return bool(record.keys() & model.keys())
    return type(record) is type(model) or {type(record), type(model)} == {int, float}


def _context(members: dict[str, Raw] | list[Raw]) -> dict[str, Any]:
    pairs: Iterable[tuple[Any, Raw]] = members.items() if isinstance(members, dict) else enumerate(members)
    values = {str(key): msgspec.json.decode(raw) for key, raw in pairs if len(raw) < _SMALL}
    return {key: value for key, value in values.items() if not isinstance(value, list)}


def _name_in(column: Any) -> str:
    return str(column.get("name") or column.get("text") or "") if isinstance(column, dict) else str(column)
