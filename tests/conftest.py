import os

import pytest

from tests.programs import Daemon, Mosquitto


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("MOTETUNE_FAIL_ON_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped here: {report.longrepr[2]}"
    return report


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def start_daemon(tmp_path):
    daemons = []

    def start(settings, *flags, wait=True):
        daemons.append(Daemon(tmp_path / f"daemon-{len(daemons)}", settings, flags))
        if wait:
            daemons[-1].wait_until_healthy()
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
