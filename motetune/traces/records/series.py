"""A list of records within a JSON document."""

import re
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec import Raw

from motetune.traces import limits
from motetune.traces.spellings import is_stamp
from motetune.traces.vocabulary import NOT_A_MOMENT, TIME, words_of

_EPOCH = re.compile(r"[12]\d{9}(?:\d{3}){0,3}(?:\.\d*)?")


@dataclass(frozen=True)
class Series:
    columns: list[list[Raw]]
    """One list of records; or several of plain values, side by side."""
    names: list[str] = field(default_factory=list)
    """Of those lists, or of the places in records that are lists."""
    context: dict[str, Any] = field(default_factory=dict)
    """What the document says of all of them."""

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def first(self) -> Any:
        values = [msgspec.json.decode(column[0]) for column in self.columns]
        return values[0] if len(values) == 1 else values

    @property
    def is_timed(self) -> bool:
        return has_a_time(self.first) or any(map(_names_a_time, self.names))

    @property
    def is_plain(self) -> bool:
        return len(self.columns) == 1 and not isinstance(self.first, dict | list)


def _names_a_time(key: str) -> bool:
    words = set(words_of(key))
    return bool(words & TIME) and not words & NOT_A_MOMENT


def has_a_time(value: Any, depth: int = 0) -> bool:
    """Lists within a record do not count."""
    if depth > limits.DEEPEST:
        raise limits.too_deep()
    if isinstance(value, dict):
        own = {key: inner for key, inner in list(value.items())[:100] if not isinstance(inner, list)}
        return len(value) < 100 and any(_names_a_time(key) or has_a_time(own[key], depth + 1) for key in own)
    if isinstance(value, list):
        return any(has_a_time(inner, depth + 1) for inner in value[:100] if not isinstance(inner, list))
    return bool(_EPOCH.fullmatch(str(value)) or is_stamp(str(value)))
