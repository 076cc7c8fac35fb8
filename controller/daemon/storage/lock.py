"""Keeps a second daemon from a state file. The system lets go of it when its holder dies."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from controller.errors import InputError

# `is_held` takes the lock for an instant.
_SECOND_TRY_SECONDS = 0.05


class StateInUseError(InputError):
    pass


@contextlib.contextmanager
def holding(state: Path) -> Iterator[None]:
    with state.with_suffix(".lock").open("w") as file:
        if not _take(file):
            time.sleep(_SECOND_TRY_SECONDS)
            if not _take(file):
                raise StateInUseError(f"another daemon is already running for this site: it has {state} open")
        yield


def is_held(state: Path) -> bool:
    with contextlib.suppress(OSError, ImportError), state.with_suffix(".lock").open() as file:
        return not _take(file)
    return False


def _take(file: IO[str]) -> bool:
    # Here, so that a system without it can still read state files.
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
