"""The `motetune_site` fixture.

pytest loads this in every project, so it imports little. The daemon is a process of its own, which a
project's `controller.py` cannot disturb.
"""

import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from motetune._results import Node

# Long enough to compile the estimators on a busy machine.
_PATIENCE_SECONDS = 300
_READY = re.compile(r"serving (http://[\d.:]+).*connected to (mqtt://[\d.:]+)", re.DOTALL)


@dataclass(frozen=True)
class Site:
    mqtt_url: str
    http_url: str

    def nodes(self) -> "list[Node]":
        """What the daemon knows of each node now."""
        import urllib.request

        from motetune._results import Node, typed

        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.http_url}/api/nodes", timeout=_PATIENCE_SECONDS) as response:
            return [typed(node, Node) for node in json.load(response)["nodes"]]


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "motetune(**settings): node settings for the motetune_site fixture")


@pytest.fixture
def motetune_site(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Site]:
    """A fresh broker and daemon for the site `lab`, on free loopback ports."""
    folder, marker = tmp_path_factory.mktemp("motetune"), request.node.get_closest_marker("motetune")
    config, log = folder / "motetune.toml", folder / "daemon.log"
    _write_settings(config, dict(marker.kwargs) if marker else {})
    command = [sys.executable, "-m", "motetune", "run", "--embedded-broker", "-c", str(config)]
    with log.open("wb") as output:
        daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        yield _wait_until_ready(daemon, log)
    finally:
        daemon.kill()
        daemon.wait()
        # pytest shows it if the test has failed.
        print(log.read_text(errors="replace"), file=sys.stderr)


def _write_settings(path: Path, defaults: dict[str, Any]) -> None:
    import tomli_w

    addresses = {"mqtt": {"url": "mqtt://127.0.0.1:0"}, "http": {"listen": "127.0.0.1:0"}}
    path.write_text(tomli_w.dumps({**addresses, "defaults": defaults}), "utf-8")


def _wait_until_ready(daemon: "subprocess.Popen[bytes]", log: Path) -> Site:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (found := _READY.search(log.read_text(errors="replace"))):
        if daemon.poll() is not None or time.monotonic() > deadline:
            pytest.fail(f"the motetune daemon did not start:\n{log.read_text(errors='replace')}", False)
        time.sleep(0.02)
    return Site(mqtt_url=found[2], http_url=found[1])
