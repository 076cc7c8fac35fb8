"""Outcomes that run along lines, as `SSFS` or `1,0,1`."""

import re
from collections.abc import Iterable, Iterator

_LETTER = re.compile(r"[+\-−]?[01]|[SsFf]")
_WIDE_LINE = 12
_TRIED = 100_000


def run_along_lines(start: str) -> bool:
    lines = [line.strip() for line in start[:_TRIED].splitlines()]
    counts = [_count(line) for line in lines if line and not line.startswith("#")][:50]
    return all(counts[1:]) and max(counts, default=0) >= (_WIDE_LINE if len(counts) > 2 else 2)


def one_to_a_line(pieces: Iterable[str]) -> Iterator[str]:
    """Comments, and other lines with words, are left out."""
    held = ""
    for piece in pieces:
        *lines, held = (held + piece).split("\n")
        if len(held) > _TRIED:
            cut = len(held.rstrip("+-−"))
            lines, held = [*lines, held[:cut]], held[cut:]
        yield _listed(lines)
    yield _listed([held])


def _count(line: str) -> int:
    return 0 if re.search(r"[^01SsFf\s,;+\-−]", line) else len(_LETTER.findall(line))


def _listed(lines: list[str]) -> str:
    return "".join("\n".join(_LETTER.findall(line)) + "\n" for line in lines if _count(line))
