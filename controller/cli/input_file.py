"""Opens a file of lines as loggers and shells save it: gzipped or not, in any Unicode, any line end."""

import contextlib
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from rich.progress import Progress

from controller.cli.output import remarks
from controller.errors import UserError, cause_of
from controller.text import encoding_of

_GZIP_MARK = b"\x1f\x8b"
_WORTH_A_BAR_BYTES = 5 << 20


def read_lines(path: Path, longest: int) -> Iterator[str]:
    """Lines without their ends. A longer one is cut after `longest` characters. `-` is standard input."""
    try:
        with _opened(path) as text:
            while line := text.readline(longest):
                yield line.rstrip("\n")
                while line and not line.endswith("\n"):
                    line = text.readline(longest)
    except EOFError:
        remarks().print(f"{path} ends in the middle of its compressed data; using what came before.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise UserError(f"{path} is a damaged gzip file: {error}") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {cause_of(error)}") from None


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    with contextlib.ExitStack() as stack:
        source: BinaryIO = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        console = remarks()
        if console.is_terminal and path.is_file() and (size := path.stat().st_size) > _WORTH_A_BAR_BYTES:
            progress = stack.enter_context(Progress(console=console, transient=True))
            source = progress.wrap_file(source, size, description="reading")
        data = io.BufferedReader(cast(io.RawIOBase, source))
        if data.peek(2).startswith(_GZIP_MARK):
            data = io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=data)))
        yield io.TextIOWrapper(data, encoding_of(data.peek(16)), errors="replace")
