"""The real daemon and a real Mosquitto, as processes on loopback. The tests share its helpers."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

MOTETUNE = str(Path(sys.executable).with_name("motetune"))
# Seconds: long enough to compile the kernels on a busy machine.
PATIENCE = 120
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_TICKS = os.sysconf("SC_CLK_TCK")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def shipped_broker_settings(port: int) -> str:
    shipped = (Path(__file__).parent.parent / "deploy" / "mosquitto.conf").read_text()
    return shipped.replace("listener 1883 ", f"listener {port} ")


def fetch(url: str) -> tuple[int, str]:
    try:
        with _DIRECT.open(url, timeout=PATIENCE) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def wait_for(
    condition: Callable[[], Result], explain: Callable[[], str] = str, pause: float = 0.02
) -> Result:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting. {explain()}")
        time.sleep(pause)
    return result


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
        (folder / "mosquitto.conf").write_text(shipped_broker_settings(self.port))
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if program is None:
            sys.exit("mosquitto is missing: run `make system-deps`")
        super().__init__(
            [program, "-c", str(folder / "mosquitto.conf")],
            folder / "mosquitto.log",
            lambda: is_listening(self.port),
        )


class Daemon(Program):
    def __init__(
        self, folder: Path, broker: Mosquitto, more_settings: str = "", program: Sequence[str] = (MOTETUNE,)
    ) -> None:
        self._url, config = f"127.0.0.1:{free_port()}", folder / "motetune.toml"
        config.write_text(
            f'[mqtt]\nurl = "127.0.0.1:{broker.port}"\n[http]\nlisten = "{self._url}"\n{more_settings}'
        )
        command = [*program, "run", "--config", str(config)]
        super().__init__(command, folder / "daemon.log", self._is_healthy)

    def get(self, path: str) -> str:
        return fetch(f"http://{self._url}{path}")[1]

    def metric(self, name: str) -> float:
        """One of the whole site."""
        return float(re.findall(rf"^motetune_{name}{{.*}} (.*)", self.get("/metrics"), re.M)[0])

    def health(self) -> Any:
        return json.loads(self.get("/healthz"))

    def _is_healthy(self) -> bool:
        try:
            return bool(self.health()["status"] == "ok")
        except OSError:
            return False
