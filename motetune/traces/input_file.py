"""Opens a file of lines as loggers and shells save it: gzipped or not, in any Unicode, any line end."""

import codecs
import contextlib
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

from controller.errors import InputError, cause_of
from controller.text import encoding_of
from motetune._feedback import Advance, progress, remark

_GZIP_MARK = b"\x1f\x8b"
_WORTH_A_BAR_BYTES = 5 << 20


def read_lines(path: Path, longest: int) -> Iterator[str]:
    """Lines without their ends. A longer one is cut after `longest` characters. `-` is standard input."""
    with _explaining(path), _opened(path) as data:
        text = io.TextIOWrapper(data, encoding_of(data.peek(16)), errors="replace")
        while line := text.readline(longest):
            yield line.rstrip("\n")
            while line and not line.endswith("\n"):
                line = text.readline(longest)


def read_whole(path: Path) -> str:
    content = bytearray()
    with _explaining(path), _opened(path) as data:
        while chunk := data.read1():
            content += chunk
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or a zip archive. Save or unpack it as CSV.")
    encoding = encoding_of(bytes(content[:16]))
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Times are the same in every legacy code page; at worst a name is misspelt.
        is_legacy = encoding == "utf-8-sig" and not content.startswith(codecs.BOM_UTF8)
        text = content.decode("cp1252" if is_legacy else encoding, errors="replace")
        remark(f"{path.name}: not all of it is Unicode, so names may be misspelt.")
    return text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


@contextlib.contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except EOFError:
        remark(f"{path} ends in the middle of its compressed data; using what came before.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {cause_of(error)}") from None


@contextlib.contextmanager
def _opened(path: Path) -> Iterator["io.BufferedReader[io.RawIOBase]"]:
    with contextlib.ExitStack() as stack:
        source: BinaryIO = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        if path.is_file() and (size := path.stat().st_size) > _WORTH_A_BAR_BYTES:
            source = cast(BinaryIO, _Metered(source, size, stack.enter_context(progress("reading"))))
        data = io.BufferedReader(cast(io.RawIOBase, source), 1 << 16)
        if data.peek(2).startswith(_GZIP_MARK):
            data = io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=data)))
        yield data


class _Metered(io.RawIOBase):
    def __init__(self, source: BinaryIO, size: int, advance: Advance) -> None:
        self._source, self._size, self._advance = source, size, advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._source.read(len(buffer))
        buffer[: len(data)] = data
        self._advance(len(data) / self._size)
        return len(data)
