"""Wall time from the command to a healthy daemon, with and without compiled kernels."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

from benchmarks.programs import MOTETUNE, Daemon, Mosquitto
from benchmarks.speed.figure import Figure

_FIRST_RELEASE = "23f3694"
_ITS_COMMAND = "import sys; sys.path.insert(0, {!r}); from controller.cli.main import main; main()"


def measure() -> list[Figure]:
    cold, *warm = _starts([MOTETUNE], 4)
    figures = [
        Figure("Start-up, the first time", cold, " s"),
        Figure("Start-up, later", min(warm), " s"),
        Figure("`motetune --help`", min(_seconds_to_help() for _ in range(3)), " s"),
    ]
    archive = subprocess.run(
        ["git", "archive", _FIRST_RELEASE], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        print(f"Leaving out the start of {_FIRST_RELEASE}: git does not have it here.", file=sys.stderr)
        return figures
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        (then,) = _starts([sys.executable, "-c", _ITS_COMMAND.format(folder)], 1)
    return [Figure(f"First start, beside {_FIRST_RELEASE}'s", cold / then, "×", f"{then:.1f} s", 1), *figures]


def _starts(program: Sequence[str], count: int) -> list[float]:
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder),
        Mosquitto(Path(folder)) as broker,
    ):
        return [_seconds_to_start(Daemon(Path(folder), broker, program=program)) for _ in range(count)]


def _seconds_to_start(daemon: Daemon) -> float:
    started = time.monotonic()
    with daemon:
        seconds = time.monotonic() - started
        # After a kill, the next daemon would first wait to see whether this one still runs.
        daemon.process.terminate()
        daemon.process.wait()
    return seconds


def _seconds_to_help() -> float:
    started = time.monotonic()
    subprocess.check_output([MOTETUNE, "--help"])
    return time.monotonic() - started
