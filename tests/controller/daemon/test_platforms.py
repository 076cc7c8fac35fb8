"""The commands on a Python that lacks what Windows lacks."""

import subprocess
import sys

import pytest

from benchmarks.programs import PATIENCE
from tests.controller.daemon.test_state import FIXTURES
from tests.programs import ROOT

# The standard library's own modules choose by the platform's name, so they are loaded first.
WITHOUT_POSIX = """
import asyncio, getpass, os, select, shutil, signal, subprocess, sys, uuid
sys.modules.update(dict.fromkeys(["fcntl", "termios", "tty", "pty", "pwd", "grp", "resource"]))
del select.poll, signal.SIGHUP, signal.SIGKILL, os.killpg, os.openpty
from motetune.__main__ import main
main()
"""
SCENARIO = ROOT / "examples" / "scenarios" / "slotted.toml"


def run(*arguments):
    command = [sys.executable, "-c", WITHOUT_POSIX, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE)


@pytest.mark.parametrize("command", ["run", "demo", "check", "forget a"])
def test_the_daemons_commands_say_what_they_need(command):
    result = run(*command.split())
    assert (result.returncode, "needs Linux or macOS" in result.stderr) == (2, True)
    assert "backup" in result.stderr


@pytest.mark.slow
def test_the_offline_commands_work(tmp_path):
    (tmp_path / "lab.sqlite3").write_bytes((FIXTURES[-1] / "lab.sqlite3").read_bytes())
    (tmp_path / "lab.lock").touch()
    (tmp_path / "motetune.toml").write_text('state_dir = "."')
    for arguments in (
        ["replay", FIXTURES[-1] / "record.log.gz"],
        ["advise", ROOT / "examples" / "traces" / "door.csv", "--poll-period", 1],
        ["link", ROOT / "examples" / "traces" / "link.txt"],
        ["field", ROOT / "examples" / "fields" / "square.toml"],
        ["emulate", SCENARIO],
        ["reproduce", "links"],
        ["backup", "--config", tmp_path / "motetune.toml", tmp_path / "backup"],
    ):
        assert (result := run(*arguments)).returncode == 0, result.stderr
    assert "needs Linux or macOS" in run("emulate", SCENARIO, "--pty").stderr
