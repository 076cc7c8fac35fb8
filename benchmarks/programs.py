"""The real daemon and a real Mosquitto, as processes on loopback."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

MOTETUNE = str(Path(sys.executable).with_name("motetune"))
_PATIENCE_SECONDS = 180
_TICKS = os.sysconf("SC_CLK_TCK")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def wait_for(condition: Callable[[], object], pause: float = 0.02) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("gave up waiting")
        time.sleep(pause)


class Program:
    """Use it in a `with`, which starts and ends it."""

    def __init__(self, command: list[str], log: Path, is_ready: Callable[[], bool]) -> None:
        self._command, self._log, self.is_ready = command, log, is_ready

    def __enter__(self) -> Any:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or self.is_ready())
        if self.process.returncode is not None:
            raise RuntimeError(self._log.read_text()[-2000:])

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    @property
    def cpu_seconds(self) -> float:
        user, system = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / _TICKS

    @property
    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Mosquitto(Program):
    def __init__(self, folder: Path) -> None:
        self.port = free_port()
        shipped = (Path(__file__).parent.parent / "deploy" / "mosquitto.conf").read_text()
        (folder / "mosquitto.conf").write_text(shipped.replace("listener 1883 ", f"listener {self.port} "))
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if program is None:
            sys.exit("mosquitto is missing: run `make system-deps`")
        super().__init__(
            [program, "-c", str(folder / "mosquitto.conf")], folder / "mosquitto.log", self._listens
        )

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Daemon(Program):
    def __init__(self, folder: Path, broker: Mosquitto, more_settings: str = "") -> None:
        self._url, config = f"127.0.0.1:{free_port()}", folder / "motetune.toml"
        config.write_text(
            f'[mqtt]\nurl = "127.0.0.1:{broker.port}"\n[http]\nlisten = "{self._url}"\n{more_settings}'
        )
        command = [MOTETUNE, "run", "--config", str(config)]
        super().__init__(command, folder / "daemon.log", self._is_healthy)

    def get(self, path: str) -> bytes:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"http://{self._url}{path}"
        ) as reply:
            return bytes(reply.read())

    def metric(self, name: str) -> float:
        """One of the whole site."""
        return float(re.findall(rf"^motetune_{name}{{.*}} (.*)", self.get("/metrics").decode(), re.M)[0])

    def health(self) -> Any:
        return json.loads(self.get("/healthz"))

    def _is_healthy(self) -> bool:
        try:
            return bool(self.health())
        except OSError:
            return False
