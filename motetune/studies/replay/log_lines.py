"""The messages in a log of `topic payload` lines."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from controller.daemon.storage.recorder import rotated
from firmware_sim.wire import MAX_PAYLOAD_BYTES
from motetune.traces.input_file import read_lines

# An id may hold spaces, and a logger may put a time in front.
_MESSAGE = re.compile(
    r"(?<![^\s\ufeff])(motetune/[^/]+/(?:(?:node|receiver)/[^/]*|controller)/\w+"
    r"|[^\s\ufeff]{1,1000}?/[^/]{1,256}/"
    r"(?:node/[^/]*/(?:events|params)|receiver/[^/]*/polls|controller/(?:journal|state|claim)))(?:\s+|$)"
)
_LONGEST_LINE = 4 * MAX_PAYLOAD_BYTES


def with_older_parts(log: Path) -> list[Path]:
    """A log that `run --record` has rotated, oldest part first."""
    parts = [log]
    for age in itertools.count(1):
        if not (rotated(log, age).is_file() and log.is_file() and _is_continued(parts[0])):
            break
        parts.insert(0, rotated(log, age))
    return parts


def read_messages(path: Path) -> Iterator[tuple[int, str | None, str]]:
    """Line number, topic and payload. A line with no topic may be from a serial port."""
    return _messages(read_lines(path, _LONGEST_LINE))


def _is_continued(path: Path) -> bool:
    return '/controller/journal {"event":"continued"' in next(read_lines(path, _LONGEST_LINE), "")


def _messages(lines: Iterable[str]) -> Iterator[tuple[int, str | None, str]]:
    """A payload that was published with line breaks goes on until its braces close."""
    first, topic, payload, depth = 0, "", "", 0
    for number, line in enumerate(lines, 1):
        may_have_a_topic = "/node/" in line or "/receiver/" in line or "/controller/" in line
        if may_have_a_topic and (found := _MESSAGE.search(line)):
            if depth > 0:
                yield first, topic, payload
            first, topic, payload, depth = number, found[1], "", 0
            line = line[found.end() :]
        elif depth <= 0:
            yield number, None, line
            continue
        payload += line
        depth += line.count("{") - line.count("}")
        if depth <= 0 or len(payload) > _LONGEST_LINE:
            depth = 0
            yield first, topic, payload.strip()
    if depth > 0:
        yield first, topic, payload
