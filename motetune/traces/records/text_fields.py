"""Finds the fields within text: a JSON payload, `key=value`, `seq 12`, a topic, or values in a list."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from motetune.traces import limits
from motetune.traces.column import filled, sample_of, share
from motetune.traces.numbers import NUMBER
from motetune.traces.records.json_lines import cells_at, name_of, paths_in
from motetune.traces.spellings import SPACED_STAMP, is_stamp
from motetune.traces.table import Cells, Table
from motetune.traces.vocabulary import FAILED, RECEIVED, SENT

EVENT = "(sent or received)"
_KEY = (
    r"(?i:(?:to|from|src|source|dst|dest) (?:node|mote|device|addr|address|id)|"
    r"(?:node|mote|device|sensor|seq|sequence|packet|pkt|frame|msg|message)\.? "
    r"(?:no\.?|nr\.?|num|number|id|count|counter|addr|address))|[^\W\d][\w.-]{0,30}(?<![.-])"
)
_BEFORE_A_VALUE = r"""["']?(?: ?[=#] *|:(?![:/]) *#?| +#?(?=["'\[(<]?(?:-?\d|[\w:.-]{0,20}\d)|["']))"""
_VALUE = r"""(?:"([^"]*)"|'([^']*)'|[\[(<]?((?:\d{4}-\d\d-\d\d )?[^\s,;|"'\])>}]*[^\s,;|"'\])>}:.]))"""
_KEYS = re.compile(rf"(?<![\w/.-])({_KEY})(?={_BEFORE_A_VALUE}\S)")
_TOPIC = re.compile(r"""(?<![^\s'"\[(=])(/?[\w$][\w$@.-]*(?:/[\w@.:+-]*\w)+(?:(?: [\w-]+){1,3}(?= \{))?)""")
_EVENT = re.compile(rf"(?i).*?\b({FAILED})\b(?! ?[=:])|.*?\b({SENT}|{RECEIVED})\b")
_STAMPS = re.compile(rf"(?<!\w)(?:{SPACED_STAMP})")
_LIST = re.compile(r"[\w.+-]+(?:[,;|][\w.+-]+)+")
_MOST_KEYS = 30
_LONGEST = 2000
_DECODER = msgspec.json.Decoder()


class _Field(NamedTuple):
    name: str
    source: int
    prepare: Callable[[Cells], Any]
    """Done once for all the fields that share it."""
    pick: Callable[[Any], Cells]


def add_text_fields(table: Table) -> None:
    """Each becomes a column, after those of the file."""
    own, read_own = len(table.columns), table.blocks
    fields = [field for index in range(own) for field in _fields_in(table, index)][: limits.MOST_COLUMNS]

    def picked(columns: dict[int, Cells], wanted: Sequence[int]) -> Iterator[Cells]:
        prepared: dict[object, Any] = {}
        for index in wanted:
            if index < own:
                yield columns[index]
                continue
            _, source, prepare, pick = fields[index - own]
            if (source, prepare) not in prepared:
                prepared[source, prepare] = prepare(columns[source])
            yield pick(prepared[source, prepare])

    def blocks(wanted: Sequence[int]) -> Iterator[list[Cells]]:
        needed = sorted({index if index < own else fields[index - own].source for index in wanted})
        return (list(picked(dict(zip(needed, block, strict=True)), wanted)) for block in read_own(needed))

    added = range(own, own + len(fields))
    table.columns += list(picked(dict(enumerate(table.columns)), added))
    table.names += [".".join(filter(None, (table.names[f.source], f.name))) if f.name else "" for f in fields]
    table.inner |= set(added)
    table.from_json |= {index for index in added if fields[index - own].prepare is _payloads}
    table.blocks = blocks


def _fields_in(table: Table, index: int) -> Iterator[_Field]:
    cells = table.columns[index]
    sample = filled(sample_of(cells))
    if share(sample, lambda cell: NUMBER.fullmatch(cell) or is_stamp(cell)) > 0.8:
        return
    if index != table.line and share(sample, _LIST.fullmatch) > 0.6:
        for place in range(min(max(len(row) for row in _listed(sample)), _MOST_KEYS)):
            yield _Field("", index, _listed, lambda rows, at=place: cells_at(rows, (at,)))  # type: ignore[misc]
    if table.line not in (None, index) or not any(re.search(r"[\s=:#]", cell) for cell in sample):
        return
    for path in paths_in([payload for payload in _payloads(cells) if payload]):
        yield _Field(name_of(path), index, _payloads, lambda found, at=path: cells_at(found, at))  # type: ignore[misc]
    prose = _prose(sample_of(cells[:1000]) + sample)  # type: ignore[operator]
    keys = Counter(key for cell in prose for key in dict.fromkeys(_KEYS.findall(_STAMPS.sub("", cell))))
    for key, count in keys.most_common(_MOST_KEYS):
        if count > len(prose) / 50:
            literal = re.escape(key)
            pattern = re.compile(rf"{literal}(?<![\w/.-]{literal}){_BEFORE_A_VALUE}{_VALUE}")
            yield _Field(key, index, _prose, _finding(pattern))
    if "topic" not in keys and share(prose, lambda cell: _is_topic(_TOPIC.search(cell))) > 0.3:
        yield _Field("topic", index, _prose, lambda texts: list(map(_topic, texts)))
    if share(prose, _EVENT.match):
        yield _Field(EVENT, index, _prose, _finding(_EVENT, whole=True))


def _finding(pattern: re.Pattern[str], whole: bool = False) -> Callable[[Cells], Cells]:
    look = pattern.match if whole else pattern.search
    return lambda cells: [found[found.lastindex or 0] if found else "" for found in map(look, cells)]


def _is_topic(found: re.Match[str] | None) -> bool:
    """Dates and units have slashes too."""
    return bool(found and len(found[1]) > 4 and re.match(r"(?!\d+/\w+/\d).*[^\W\d]", found[1]))


def _topic(text: str) -> str:
    found = _TOPIC.search(text)
    if found and found[1][0].isdigit():
        found = next(filter(_is_topic, _TOPIC.finditer(text)), None)
    return found[1] if found else ""


def _listed(cells: Cells) -> list[Cells]:
    return [re.split("[,;|]", cell) for cell in cells]


def _prose(cells: Cells) -> Cells:
    """What comes before a JSON payload, with its opening brace."""
    return [cell[: cell.find('{"') + 1 or _LONGEST] for cell in cells]


def _payloads(cells: Cells) -> list[Any]:
    texts = [cell[cell.find("{") : cell.rfind("}") + 1] or "null" for cell in cells]
    try:
        if len(payloads := _DECODER.decode_lines("\n".join(texts))) == len(cells):
            return payloads
    except (msgspec.DecodeError, RecursionError):
        pass
    return list(map(_payload, texts))


def _payload(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None
