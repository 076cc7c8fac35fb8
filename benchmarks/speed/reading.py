"""The whole `advise` and `link` commands on a million rows, and on a gzip file that is far too large."""

import csv
import gzip
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.programs import MOTETUNE
from benchmarks.speed.figure import Figure, cpu_seconds
from motetune.traces.files import load_arrivals
from motetune.traces.table import Hints

_ROWS, _NODES, _START = 1_000_000, 4, 1_710_741_600
_EXAMPLES = Path(__file__).parents[2] / "examples" / "traces"
_FORMS: dict[str, tuple[str, Callable[[str, int, int], str], str]] = {
    "CSV": ("time,node,seq,temp\n", lambda time, node, seq: f"{time},n{node},{seq},21.{seq % 97}\n", ""),
    "JSON Lines": (
        "",
        lambda time, node, seq: f'{{"time":"{time}","node":"n{node}","seq":{seq},"temp":21.{seq % 97}}}\n',
        "",
    ),
    "one JSON list": (
        "[",
        lambda time, node, seq: f'{{"time":"{time}","node":"n{node}","seq":{seq},"temp":21.{seq % 97}}},',
        "{}]",
    ),
    "an MQTT log": (
        "",
        lambda time, node, seq: f'{time} farm/n{node} {{"seq":{seq},"temp":21.{seq % 97}}}\n',
        "",
    ),
}


def measure() -> list[Figure]:
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        # Compiling takes time and memory, once.
        for command, example in (("advise", "door.csv"), ("link", "link.txt")):
            _run(command, _EXAMPLES / example)
        for name, (head, row, tail) in _FORMS.items():
            _write(path, head, row, tail)
            if name == "CSV":
                (plain,) = cpu_seconds(lambda: _parse(path), rounds=2)
            # A command's peak memory starts from that of the process that runs it.
            with ProcessPoolExecutor(1) as apart:
                reading = apart.submit(_read, path).result()
            what = f"Reading a million rows of {name}, beside csv and fromisoformat on the CSV"
            figures.append(Figure(what, reading / plain, "×", f"{reading:.1f} and {plain:.1f} s", at_most=3))
            for command, key, count in (("advise", "nodes", "arrivals"), ("link", "links", "received")):
                output, seconds, megabytes = _run(command, path)
                assert sum(each[count] for each in json.loads(output)[key]) == _ROWS
                what = f"`{command}` on them: peak memory"
                figures.append(Figure(what, megabytes, " MB", f"{seconds:.1f} s", at_most=350))
        path.write_bytes(gzip.compress(b"1710741600,1\n" * 1_000_000) * 240)
        for command in ("advise", "link", "replay"):
            output, seconds, _ = _run(command, path)
            assert "over the limit" in output
            what = f"`{command}` refusing 3 GB in gzip, beside the same"
            figures.append(Figure(what, seconds / plain, "×", f"{seconds:.1f} s", at_most=3))
    return figures


def _write(path: Path, head: str, row: Callable[[str, int, int], str], tail: str) -> None:
    rng, time, counts = np.random.default_rng(1), float(_START), [0] * _NODES
    with path.open("w") as file:
        file.write(head)
        for _ in range(_ROWS // 10_000):
            draws = rng.exponential(5, 10_000), rng.integers(_NODES, size=10_000), rng.geometric(0.9, 10_000)
            for gap, node, step in zip(*(draw.tolist() for draw in draws), strict=True):
                time, counts[node] = time + gap, counts[node] + step
                stamp = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
                file.write(row(stamp, node, counts[node]))
        file.write(tail)


def _run(command: str, path: Path) -> tuple[str, float, float]:
    """What it printed, its CPU seconds and its peak memory."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as remarks:
        process = subprocess.Popen([MOTETUNE, command, str(path), "--json"], stdout=output, stderr=remarks)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        printed = remarks if process.returncode else output
        printed.seek(0)
        return printed.read(), usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def _read(path: Path) -> float:
    return cpu_seconds(lambda: load_arrivals(path, Hints()), rounds=2)[0]


def _parse(path: Path) -> None:
    with path.open() as lines:
        for row in csv.DictReader(lines):
            datetime.fromisoformat(row["time"]).timestamp()
