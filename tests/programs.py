"""Real programs for tests to talk to, all on loopback."""

import getpass
import json
import os
import re
import shutil
import signal
import subprocess
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import pytest

from benchmarks.programs import (
    MOTETUNE,
    PATIENCE,
    fetch,
    free_port,
    is_listening,
    shipped_broker_settings,
    wait_for,
)
from benchmarks.traces import DATA
from firmware_sim.wire import encode

ROOT = Path(__file__).parent.parent
ESTIMATOR_FAILED = "Its estimator raised"


def need(program):
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    return path or pytest.skip(f"{program} is missing: run `make system-deps`")


def shared_data(name):
    path = DATA / name
    return path if path.exists() else pytest.skip(f"set MOTETUNE_TRACES to a folder that holds {name}")


def motetune(*arguments, **options):
    command = [MOTETUNE, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert ESTIMATOR_FAILED not in result.stderr + result.stdout, result.stderr
    return result


class Mosquitto:
    def __init__(self, directory, more=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = directory / "mosquitto.conf"
        shipped = shipped_broker_settings(self.port)
        if "password_file" in more:
            shipped = shipped.replace("allow_anonymous true", "")
        # Otherwise, started as root, it becomes a user who cannot read the test's files.
        more += f"\nuser {getpass.getuser()}\n"
        self._config.write_text(shipped + more)

    def start(self):
        self.process = subprocess.Popen([need("mosquitto"), "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(self._listens)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def publish(self, topic, payload, *flags):
        command = [need("mosquitto_pub"), "-p", str(self.port), "-q", "1", "-t", topic, *(flags or ["-s"])]
        subprocess.run(command, input=payload, check=True)

    def publish_all(self, node, reports):
        self.publish(f"motetune/lab/node/{node}/events", b"\n".join(map(encode, reports)) + b"\n", "-l")

    @property
    def settings(self):
        return f'[mqtt]\nurl = "{self.url}"\n'

    def first_message(self, topic):
        command = [need("mosquitto_sub"), "-p", str(self.port), "-t", topic, "-C", "1", "-W", "30"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    def _listens(self):
        assert self.process.poll() is None, "mosquitto did not start"
        return is_listening(self.port)


class Daemon:
    def __init__(self, directory, settings, flags, program=(MOTETUNE,), **options):
        directory.mkdir()
        self.config = directory / "motetune.toml"
        self._log = directory / "log"
        self._command, self._options = [*program, "run", "--config", self.config, *flags], options
        self.configure(settings)
        self.start()

    def configure(self, settings):
        self.config.write_text(f'{settings}\n[http]\nlisten = "127.0.0.1:0"\n')

    def start(self):
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command, cwd=self.config.parent, stderr=log, **self._options
            )
        self.url = self.wait_for_log(r"http://[\d.]+:\d+")[0]

    def restart(self):
        self.start()
        self.wait_until_healthy()

    def reload(self, settings):
        def outcomes():
            return re.findall("reloaded|the old settings stay", self.log)

        before = len(outcomes())
        self.configure(settings)
        self.process.send_signal(signal.SIGHUP)
        self.wait_for(lambda: len(outcomes()) > before)

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, condition):
        def alive_and_met():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_for(alive_and_met, lambda: self.log[-3000:])

    def wait_for_log(self, pattern):
        return self.wait_for(lambda: re.search(pattern, self.log))

    def wait_until_healthy(self):
        self.wait_for(lambda: self.get("/healthz")[0] == 200)

    def get(self, path):
        return fetch(self.url + path)

    def site(self):
        return json.loads(self.get("/api/nodes")[1])

    def node(self, name):
        """Empty until the node has reported."""
        return next((node for node in self.site()["nodes"] if node["id"] == name), {})

    def detail(self, name):
        return json.loads(self.get(f"/api/nodes/{urllib.parse.quote(name, safe='')}")[1])

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        code = self.process.wait(PATIENCE)
        assert "Traceback" not in self.log, self.log
        return code

    def kill(self):
        self.process.kill()
        self.process.wait()
