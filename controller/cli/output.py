"""Where the commands write: results on standard output, everything else on standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from rich.console import Console
from rich.progress import Progress

from controller.errors import UserError, cause_of

# Wide enough that a table sent to a file or a pipe is never cut.
_UNLIMITED = 400
# Where there is no terminal for a bar, a line this often shows that the work goes on.
_LINE_SECONDS = 15


def results() -> Console:
    return Console(
        highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else _UNLIMITED
    )


def remarks() -> Console:
    return Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)


def print_json(document: Any) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(document) + b"\n")
    sys.stdout.buffer.flush()


def start_logging(level: int, stamped: bool = False) -> None:
    layout = "%(asctime)s %(levelname)s %(message)s" if stamped else "%(message)s"
    logging.basicConfig(level=logging.ERROR, format=layout, datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("motetune").setLevel(level)
    # aiomqtt logs each fault that it also raises, and we report that in plainer words.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)


@contextlib.contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each further share of the work that is done."""
    console, last_line = remarks(), time.monotonic()
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(what, total=1.0)

    def advance(share: float) -> None:
        nonlocal last_line
        bar.advance(task, share)
        if not console.is_terminal and time.monotonic() > last_line + _LINE_SECONDS:
            last_line = time.monotonic()
            console.print(f"{what}: {bar.tasks[0].percentage:.0f}%")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield advance


@contextlib.contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("wb") as file:
            yield file
    except OSError as error:
        raise UserError(f"cannot write {path}: {cause_of(error)}") from None
