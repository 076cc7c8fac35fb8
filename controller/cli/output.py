"""Where the commands write: results on standard output, everything else on standard error."""

import logging
import sys
from typing import Any

import msgspec
from rich.console import Console

# Wide enough that a table sent to a file or a pipe is never cut.
_UNLIMITED = 400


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
