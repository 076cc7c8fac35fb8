"""Finds reports in what a serial port carries: among logging, behind any prefix, through noise."""

import itertools
import json
import re
from collections.abc import Iterator

from msgspec import Raw, Struct, structs

from controller.engine import lenient_json
from controller.engine.encodings import Form, Heard, read_report
from firmware_sim import compact
from firmware_sim.wire import MAX_PAYLOAD_BYTES, Name, PollReport, Report, WireError

_LINE_END = re.compile(rb"[\r\n]")
_TERMINAL_CODES = re.compile(rb"\x1b\[[0-9;?]{0,32}[A-Za-z]")
_ADDRESS = re.compile(rb"(?:\d+\.\d+;)?([\w.:-]{1,64});")
# Any object but an event, of which the rest of a cut line may hold hundreds.
_OBJECT_START = re.compile(rb"""\{\s*["'](?!(?:t|e|why|ok|n|on)["']\s*:\s*[^\s\[])""")
_KEYS = ((b'"boot"', b'"events"', b'"first"'), (b"'boot'", b"'events'", b"'first'"))
_MOST_OBJECTS = 16
_NO_VALUE = Raw()


class LineSplitter:
    def __init__(self) -> None:
        self._partial = bytearray()
        self._overlong = False

    def feed(self, data: bytes) -> Iterator[bytes | WireError]:
        *ended, rest = _LINE_END.split(data)
        for piece in ended:
            yield from self._extend(piece)
            if self._partial:
                yield bytes(self._partial)
            self._partial.clear()
            self._overlong = False
        yield from self._extend(rest)

    def _extend(self, piece: bytes) -> Iterator[WireError]:
        if not self._overlong:
            self._partial += piece.replace(b"\0", b"")
        if len(self._partial) > MAX_PAYLOAD_BYTES:
            self._partial.clear()
            self._overlong = True
            yield WireError(
                "too_large", f"a line has no end within {MAX_PAYLOAD_BYTES:,} bytes; check the baud"
            )


class _Envelope(Struct):
    node: Name | None = None
    receiver: Name | None = None
    events: Raw = _NO_VALUE
    seq: Raw = _NO_VALUE
    first: Raw = _NO_VALUE
    boot: Raw = _NO_VALUE


def find_reports(line: bytes, addressed: bool) -> Iterator[Heard | WireError]:
    """With `addressed`, a line may start `time;node;`, and the answer then goes to that node."""
    line = _TERMINAL_CODES.sub(b"", line.replace(b"\0", b""))
    prefix = _ADDRESS.match(line) if addressed else None
    address = prefix[1].decode() if prefix else None
    for frame in compact.FRAME.findall(line):
        # A node's console may echo our own pushes.
        if not frame.startswith(compact.PUSH.encode()):
            yield _read_compact(frame, address)
    if any(boot in line and (events in line or first in line) for boot, events, first in _KEYS):
        yield from _read_json(line, address)


def with_prefix(heard: Heard, prefix: str) -> Heard:
    """The ids change for the daemon only: the answer still bears the name that the node knows."""
    message = heard.message
    if isinstance(message, Report) and message.receiver:
        message = structs.replace(message, receiver=prefix + message.receiver)
    return Heard(prefix + heard.sender, message, heard.form)


def _read_compact(frame: bytes, address: str | None) -> Heard | WireError:
    try:
        name, hz, message = compact.decode(frame)
    except WireError as error:
        return error
    sender = address if name == compact.NO_NAME else name
    if sender is None:
        return WireError("invalid", "a line has no id, and no aggregator gives it one")
    return Heard(sender, message, Form(name, hz, address))


def _read_json(line: bytes, address: str | None) -> Iterator[Heard | WireError]:
    found, end, damage = False, 0, None
    for start in itertools.islice(_OBJECT_START.finditer(line), _MOST_OBJECTS):
        if start.start() < end:
            continue
        try:
            text, its_end = _object_at(line, start.start())
            heard = _read_object(text, address)
        except WireError as error:
            damage = damage or error
            continue
        if heard:
            found, end = True, its_end
            yield heard
    if damage and not found:
        yield damage


def _object_at(line: bytes, start: int) -> tuple[bytes, int]:
    """Text may follow it, even text with braces."""
    try:
        _, end = json.JSONDecoder().raw_decode(line.decode("latin-1"), start)
    except (ValueError, RecursionError):
        return lenient_json.mended_object(line, start)
    return line[start:end], end


def _read_object(text: bytes, address: str | None) -> Heard | None:
    """None for JSON that is only the node's own logging."""
    keys = lenient_json.read(text, _Envelope)
    if not keys.boot:
        return None
    if keys.events and keys.seq:
        if keys.node is None:
            raise WireError("invalid", 'a report on a serial line needs the key "node"')
        return Heard(keys.node, read_report(text), Form(keys.node, 0, address))
    if keys.first and (sender := keys.receiver or keys.node):
        return Heard(sender, lenient_json.read(text, PollReport), Form())
    return None
