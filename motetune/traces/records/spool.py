"""A trace's lines, set aside so that they can be sampled and then read, in little memory."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from controller.errors import InputError, cause_of
from motetune.traces import limits
from motetune.traces.input_file import BLOCK

_IN_MEMORY = 4 << 20
_OPENING_LINES, _OPENING_BLOCKS = 5000, 8
_SPREAD_LINES, _SPREAD_BLOCKS = 2000, 50


class Spool:
    """Blocks of whole lines, each without its last line end."""

    def __init__(self, pieces: Iterable[str], stack: ExitStack) -> None:
        self._file = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
        self._places: list[tuple[int, int]] = []
        self._lines = 0
        held = ""
        for piece in pieces:
            # The last block is kept long, so that a trailer lies within it.
            if len(held) >= BLOCK and len(piece) >= BLOCK // 8 and (cut := held.rfind("\n")) >= 0:
                self._places.append(self._write(held[:cut]))
                held = held[cut + 1 :]
            held += piece
            if len(held) > limits.LONGEST_LINE:
                limits.check_line(len(held) - held.rfind("\n"))
        self._places.append(self._write(held.removesuffix("\n")))

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[str]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> str:
        start, size = self._places[index]
        self._file.seek(start)
        return self._file.read(size).decode()

    def __setitem__(self, index: int, text: str) -> None:
        self._lines -= self[index].count("\n") + 1
        self._places[index] = self._write(text)

    def sample(self) -> tuple[list[str], list[str]]:
        """The opening lines, which show how one follows another; and some from all the rest."""
        opening: list[str] = []
        for block in range(min(len(self), _OPENING_BLOCKS)):
            opening += self[block].split("\n")
            if len(opening) >= _OPENING_LINES:
                break
        others = range(block + 1, len(self))
        rest = opening[_OPENING_LINES:]
        spread = rest[:: len(rest) * (len(others) + 1) // _SPREAD_LINES | 1]
        chosen = others[:: -(len(others) // _SPREAD_BLOCKS + 1)][::-1]
        for lines in (self[index].split("\n") for index in chosen):
            spread += lines[:: max(len(lines) * len(chosen) // _SPREAD_LINES, 10) | 1][len(lines) < 10 :]
        return opening[:_OPENING_LINES], spread

    def _write(self, text: str) -> tuple[int, int]:
        self._lines += text.count("\n") + 1
        limits.check(self._lines, limits.MOST_ROWS, "rows")
        try:
            return self._file.seek(0, 2), self._file.write(text.encode(errors="replace"))
        except OSError as error:
            raise InputError(
                f"no temporary copy of it can be made: {cause_of(error)}. Set TMPDIR to a folder with room."
            ) from None
