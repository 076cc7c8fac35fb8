"""Opens a file of lines as loggers and shells save it: gzipped or not, in any Unicode, any line end."""

import codecs
import contextlib
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from rich.progress import Progress

from controller.cli.output import remarks
from controller.errors import UserError, cause_of
from controller.text import encoding_of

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
        raise UserError(f"{path} is a spreadsheet or a zip archive. Save or unpack it as CSV.")
    encoding = encoding_of(bytes(content[:16]))
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Times are the same in every legacy code page; at worst a name is misspelt.
        is_legacy = encoding == "utf-8-sig" and not content.startswith(codecs.BOM_UTF8)
        text = content.decode("cp1252" if is_legacy else encoding, errors="replace")
        remarks().print(f"{path.name}: not all of it is Unicode, so names may be misspelt.")
    return text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


@contextlib.contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except EOFError:
        remarks().print(f"{path} ends in the middle of its compressed data; using what came before.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise UserError(f"{path} is a damaged gzip file: {error}") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {cause_of(error)}") from None


@contextlib.contextmanager
def _opened(path: Path) -> Iterator["io.BufferedReader[io.RawIOBase]"]:
    with contextlib.ExitStack() as stack:
        source: BinaryIO = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        console = remarks()
        if console.is_terminal and path.is_file() and (size := path.stat().st_size) > _WORTH_A_BAR_BYTES:
            progress = stack.enter_context(Progress(console=console, transient=True))
            source = progress.wrap_file(source, size, description="reading")
        data = io.BufferedReader(cast(io.RawIOBase, source))
        if data.peek(2).startswith(_GZIP_MARK):
            data = io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=data)))
        yield data
