"""The messages in a log of `topic payload` lines."""

import functools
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
TOPICS_KEPT, _LONGEST_KEPT_TOPIC = 20_000, 400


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
    """A payload that was published with line breaks goes on until its braces close, or a topic comes."""
    first, topic, payload, depth = 0, "", "", None
    for number, line in enumerate(lines, 1):
        word, _, rest = line.partition(" ")
        if len(word) > _LONGEST_KEPT_TOPIC or not _is_topic(word):
            word, rest = _find_topic(line)
        if topic and not word:
            depth = _depth(payload) if depth is None else depth
            if depth > 0 and len(payload) <= _LONGEST_LINE:
                payload, depth = payload + line, depth + _depth(line)
                continue
        if topic:
            yield first, topic, payload.strip()
        first, topic, payload, depth = number, word, rest, None
        if not topic:
            yield number, None, line
    if topic:
        yield first, topic, payload.strip()


@functools.lru_cache(TOPICS_KEPT)
def _is_topic(word: str) -> bool:
    return _find_topic(word)[0] == word != ""


def _find_topic(line: str) -> tuple[str, str]:
    """With what follows it. Both are empty if there is none."""
    may_have_one = "/node/" in line or "/receiver/" in line or "/controller/" in line
    found = may_have_one and _MESSAGE.search(line)
    return (found[1], line[found.end() :]) if found else ("", "")


def _depth(text: str) -> int:
    return text.count("{") - text.count("}")
