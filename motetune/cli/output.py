"""Where the commands write: results on standard output, everything else on standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgspec
from rich.console import Console, RenderableType
from rich.progress import Progress
from rich.text import Text

from controller.daemon.signals import stop_on_signals
from motetune import _feedback
from motetune._feedback import Advance, Audience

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


def show(document: Any, as_json: bool, as_text: Callable[[Any], Iterable[RenderableType]]) -> None:
    if as_json:
        print_json(document)
    else:
        results().print(*as_text(document), sep="\n")


def show_trial(name: str, passed: bool, text: str) -> bool:
    verdict = Text("ok    ", "green") if passed else Text("FAILED", "bold red")
    results().print(verdict, f"{name}: {text}", soft_wrap=True)
    return passed


def use_terminal(level: int = logging.WARNING, stamped: bool = False) -> None:
    _feedback.audience = Terminal()
    layout = "%(asctime)s %(levelname)s %(message)s" if stamped else "%(message)s"
    logging.basicConfig(level=logging.ERROR, format=layout, datefmt="%Y-%m-%d %H:%M:%S", force=True)
    logging.getLogger("motetune").setLevel(level)


class Terminal(Audience):
    def remark(self, text: str) -> None:
        remarks().print(text)

    @contextlib.contextmanager
    def progress(self, what: str) -> Iterator[Advance]:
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

    async def interruption(self) -> None:
        await stop_on_signals().wait()
