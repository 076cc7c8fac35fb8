"""Wall time from the command to a healthy daemon, with and without compiled kernels."""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

from benchmarks.programs import MOTETUNE, Daemon, Mosquitto
from benchmarks.speed.figure import Figure


def measure() -> list[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder),
        Mosquitto(Path(folder)) as broker,
    ):
        cold, *warm = (_seconds_to_start(Daemon(Path(folder), broker)) for _ in range(4))
    return [
        Figure("Start-up, the first time", cold, " s"),
        Figure("Start-up, later", min(warm), " s"),
        Figure("`motetune --help`", min(_seconds_to_help() for _ in range(3)), " s"),
    ]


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
