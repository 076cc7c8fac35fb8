"""Copies the state file as it is at one moment, whether a daemon writes to it or not."""

import contextlib
import os
import secrets
import sqlite3
from pathlib import Path

from controller.daemon.storage import lock, requests
from controller.daemon.storage.state_file import explaining, inspect, log_of, read_only, state_path
from controller.errors import InputError, cause_of
from controller.settings.site import load_settings
from controller.text import counted

_NOT_SAVED = " The daemon could not be made to save first, so what was learned is as of its last save."


def back_up(config: Path | None, target: Path) -> str:
    """Gives a sentence on what was done. An earlier backup is replaced only by a whole one."""
    settings = load_settings(config)
    state = state_path(settings.state_dir, settings.site)
    with explaining(state):
        if not state.is_file():
            raise InputError(f"there is no state file {state}; is --config right?")
    inspect(state)
    try:
        target = target / state.name if target.is_dir() else target
        _check_target(state, target)
        caveat = "" if requests.ask_for_a_save(state) else _NOT_SAVED
        nodes = _copy(state, target)
    except (OSError, sqlite3.Error) as error:
        cause = cause_of(error) if isinstance(error, OSError) else error
        raise InputError(f"cannot write {target}: {cause}") from None
    return f"Copied {counted(nodes, 'node')} to {target}.{caveat}"


def _check_target(state: Path, target: Path) -> None:
    if not target.exists():
        return
    if target.samefile(state) or lock.is_held(target):
        raise InputError(f"{target} is a daemon's own state file. Name another.")
    try:
        is_a_backup = target.is_file() and inspect(target) >= 0
    except InputError:
        is_a_backup = False
    if not is_a_backup:
        raise InputError(
            f"{target} exists and is no backup of this version, so it is left alone. Name another."
        )


def _copy(state: Path, target: Path) -> int:
    draft = target.with_name(f".{secrets.token_hex(4)}.part")
    draft.touch(state.stat().st_mode & 0o666, exist_ok=False)
    try:
        with (
            contextlib.closing(read_only(state)) as source,
            contextlib.closing(sqlite3.connect(draft)) as copy,
        ):
            source.backup(copy)
            # So it is one file, and a log that lies beside it after a restore is known not to be its own.
            copy.execute("PRAGMA journal_mode = DELETE")
            (nodes,) = copy.execute("SELECT count(*) FROM nodes").fetchone()
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
        log_of(target).unlink(missing_ok=True)
    finally:
        draft.unlink(missing_ok=True)
    return int(nodes)
