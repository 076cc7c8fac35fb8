"""Opens a file of lines as loggers and shells save it: gzipped or not, in any Unicode, any line end."""

import contextlib
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, cast

from controller.errors import InputError, cause_of
from controller.text import encoding_of
from motetune._feedback import Advance, progress, remark
from motetune.traces import limits

Data: TypeAlias = "io.BufferedReader[io.RawIOBase]"
BLOCK = 1 << 19
# Small enough to stay in the processor's cache.
_LINES_BLOCK = 1 << 17
_GZIP_MARK = b"\x1f\x8b"
_WORTH_A_BAR_BYTES = 5 << 20


def read_lines(path: Path, longest: int) -> Iterator[str]:
    """Lines without their ends. A longer one is cut after `longest` characters. `-` is standard input."""
    is_long = path.is_file() and path.stat().st_size > _WORTH_A_BAR_BYTES
    bar = progress("reading") if is_long else contextlib.nullcontext(lambda _: None)
    with bar as advance, explaining(path), opened(path, advance) as data:
        text = io.TextIOWrapper(data, encoding_of(data.peek(16)), errors="replace")
        begun, length = "", 0
        while block := text.read(min(longest, _LINES_BLOCK)):
            lines = block.split("\n")
            limits.check_line(length := length + len(lines[0]))
            lines[0] = (begun + lines[0])[:longest]
            begun = lines.pop()
            if lines:
                length = len(begun)
                yield from lines
        if begun:
            yield begun


@contextlib.contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {cause_of(error)}") from None
    except MemoryError:
        raise InputError(
            f"{path} does not fit in this machine's memory. Give it a part of the log."
        ) from None


@contextlib.contextmanager
def opened(path: Path, advance: Advance) -> Iterator[Data]:
    with contextlib.ExitStack() as stack:
        source: BinaryIO = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        size = path.stat().st_size if path.is_file() and str(path) != "-" else 0
        if size and source.read(2) == _GZIP_MARK:
            # Unpacking is far quicker than reading, so a file that is too large is refused first.
            source.seek(0)
            trial = _Unpacked(source, None)
            while trial.read(BLOCK):
                pass
        if size:
            source.seek(0)
        data: Data = io.BufferedReader(
            _Metered(source, lambda count: advance(count / size if size else 0)), 1 << 16
        )
        if data.peek(2).startswith(_GZIP_MARK):
            data = io.BufferedReader(_Unpacked(cast(BinaryIO, data), path), 1 << 16)
        yield data


class _Metered(io.RawIOBase):
    def __init__(self, source: BinaryIO, count: Advance) -> None:
        self._source, self._count = source, count

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._source.read(len(buffer))
        buffer[: len(data)] = data
        self._count(len(data))
        return len(data)


class _Unpacked(io.RawIOBase):
    """A file that is cut short gives what came before the cut, and says so if it has a `path`."""

    def __init__(self, source: BinaryIO, path: Path | None) -> None:
        self._file, self._path = gzip.GzipFile(fileobj=_Metered(source, self._count), mode="rb"), path
        self._packed = self._bytes = self._lines = 0

    def _count(self, packed: float) -> None:
        self._packed += int(packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read1(len(buffer))
        except EOFError:
            if self._path:
                remark(f"{self._path} ends in the middle of its compressed data; using what came before.")
            data, self._path = b"", None
        self._bytes, self._lines = self._bytes + len(data), self._lines + data.count(b"\n")
        limits.check_packing(self._bytes, self._packed)
        limits.check(self._bytes, limits.MOST_BYTES, "bytes when unpacked")
        limits.check(self._lines, limits.MOST_PACKED_LINES, "lines when unpacked")
        buffer[: len(data)] = data
        return len(data)
