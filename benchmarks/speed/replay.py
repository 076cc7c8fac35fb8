"""The whole `motetune replay` command, start-up included, beside json.loads on each line."""

import json
import resource
import subprocess
import tempfile
from pathlib import Path

from benchmarks.programs import MOTETUNE
from benchmarks.speed.figure import Figure, cpu_seconds
from benchmarks.speed.kinds import SETTINGS
from benchmarks.speed.workload import Site

_NODES, _REPORTS_EACH = 100, 3000


def measure() -> list[Figure]:
    reports = Site(_NODES, _REPORTS_EACH, mature=False).reports(0, _REPORTS_EACH)
    with tempfile.TemporaryDirectory() as folder:
        log, config = Path(folder, "log.txt"), Path(folder, "motetune.toml")
        log.write_bytes(b"".join(b"%b %b\n" % report for report in reports))
        config.write_text(SETTINGS)
        rounds = [(_replay(log, config), *cpu_seconds(lambda: _parse(log), rounds=1)) for _ in range(3)]
        megabytes = log.stat().st_size / 1e6
    ours, plain = map(min, zip(*rounds, strict=True))
    detail = f"{ours:.1f} s and {plain:.1f} s for {len(reports):,} reports, {megabytes:.0f} MB"
    return [Figure("`replay`, beside json.loads on each line", ours / plain, "×", detail, at_most=4)]


def _replay(log: Path, config: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([MOTETUNE, "replay", str(log), "--config", str(config), "--json"])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert json.loads(output)["reports"] == _NODES * _REPORTS_EACH
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _parse(log: Path) -> None:
    with log.open() as lines:
        for line in lines:
            json.loads(line.partition(" ")[2])
