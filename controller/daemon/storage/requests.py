"""How `motetune forget` and `backup` ask a running daemon, which alone may write its state file.

A request is a file beside the state. So only those who may change the state can make one.
"""

import contextlib
import secrets
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec

from controller.daemon.storage import lock
from controller.errors import InputError

POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 15


class Request(msgspec.Struct, omit_defaults=True):
    forget: list[str] = []
    save: bool = False


def requests_folder(state: Path) -> Path:
    return state.with_suffix(".requests")


def ask(folder: Path, wish: Request) -> None:
    """Returns once the daemon has done it."""
    request = folder / f"{secrets.token_hex(8)}.json"
    request.write_bytes(msgspec.json.encode(wish))
    request.chmod(0o644)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    try:
        while request.exists():
            if time.monotonic() > deadline:
                raise InputError("the running daemon did not do it. See its log, or stop it and try again.")
            time.sleep(POLL_SECONDS / 10)
    finally:
        close(request)


def ask_for_a_save(state: Path) -> bool:
    """If a daemon runs on it. Gives whether the file is now up to date."""
    try:
        if lock.is_held(state):
            ask(requests_folder(state), Request(save=True))
    except (OSError, InputError):
        return False
    return True


def pending(folder: Path) -> Iterator[tuple[Path, Request]]:
    """One that is still being written is found the next time."""
    with contextlib.suppress(OSError):
        for request in list(folder.glob("*.json")):
            with contextlib.suppress(OSError, ValueError):
                yield request, msgspec.json.decode(request.read_bytes(), type=Request)


def close(request: Path) -> None:
    with contextlib.suppress(OSError):
        request.unlink()
