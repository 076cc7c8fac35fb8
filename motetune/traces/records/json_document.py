"""A JSON document, rewritten with a record on each line."""

import re
from collections.abc import Iterable, Iterator

import msgspec
from msgspec import Raw

from controller.errors import InputError
from motetune.traces import limits
from motetune.traces.records.json_series import find_series
from motetune.traces.records.series import Series

_AT_ONCE = 5000
_MENDS = (
    (re.compile(rb"(?<=[\]}])\s*\n[^\d\"{}\[\]]{1,200}\Z"), b""),
    (re.compile(rb",(?=\s*[\]}])"), b""),
    (re.compile(rb"(?<=[\s:,\[])(?:NaN|-?Infinity)(?=\s*[,\]}])"), b"null"),
)
_BETWEEN_DOCUMENTS = re.compile(rb"(?<=[}\]])\s*(?=[{\[])")
_REMEDY = "Save it as JSON Lines, with a record on each line."


def record_lines(pieces: Iterable[str]) -> Iterator[str]:
    document, values = bytearray(), 0
    for piece in pieces:
        document += piece.encode(errors="replace")
        limits.check(len(document), limits.MOST_DOCUMENT_BYTES, "bytes in one JSON document", _REMEDY)
        values += piece.count(",")
        limits.check(values, limits.MOST_DOCUMENT_VALUES, "values in one JSON document", _REMEDY)
    try:
        document = _mended(document)
        found = find_series(Raw(document)) or [Series([[Raw(document)]])]
        limits.check(sum(map(len, found)), limits.MOST_ROWS, "rows")
        for series in found:
            yield from _lines(series, len(found) > 1)
    except msgspec.MsgspecError as error:
        raise InputError(f"it starts as JSON, but is damaged or cut short: {error}") from None
    except RecursionError:
        raise limits.too_deep() from None


def _mended(document: bytearray) -> bytearray:
    """Python writes NaN, a logger leaves its list open, and `jq` prints one object after another."""
    if not _is_json(document):
        for fault, mend in _MENDS:
            document = bytearray(fault.sub(mend, document))
        if not _is_json(document):
            document = document.rstrip(b", \n")
            if document.lstrip().startswith(b"[") and document.endswith(b"}"):
                return document + b"]"
            return bytearray(b"[%b]" % _BETWEEN_DOCUMENTS.sub(b",", document))
    return document


def _is_json(document: bytearray) -> bool:
    try:
        msgspec.json.decode(document, type=Raw)
    except msgspec.DecodeError:
        return False
    return True


def _lines(series: Series, with_context: bool) -> Iterator[str]:
    """A record with a context goes under the key "", which adds nothing to its columns' names."""
    start, end = b"", b""
    if with_context and series.context:
        start, end = b'{"":', b"," + msgspec.json.encode(series.context)[1:]
    step = max(min(_AT_ONCE, 1_000_000 // (len(end) + len(series.columns[0][0]))), 1)
    for first in range(0, len(series), step):
        parts = [column[first : first + step] for column in series.columns]
        records: Iterable[bytes | Raw] = parts[0]
        if len(parts) > 1 or series.names:
            is_listed = len(parts) == 1 and isinstance(series.first, list)
            rows = (
                (msgspec.json.decode(raw, type=list[Raw]) for raw in parts[0])
                if is_listed
                else zip(*parts, strict=True)
            )
            records = [msgspec.json.encode(dict(zip(series.names, row, strict=False))) for row in rows]
        text = start + (end + b"\0" + start).join(records) + end + b"\0"
        yield text.replace(b"\n", b" ").replace(b"\0", b"\n").decode()
