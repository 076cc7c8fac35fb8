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
def start_mosquitto(tmp_path):
    brokers = []

    def start(more=""):
        brokers.append(Mosquitto(tmp_path, more))
        brokers[-1].start()
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.stop()


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto()


@pytest.fixture
def start_daemon(tmp_path):
    daemons = []

    def start(settings, *flags, wait=True, **options):
        daemons.append(Daemon(tmp_path / f"daemon-{len(daemons)}", settings, flags, **options))
        if wait:
            daemons[-1].wait_until_healthy()
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
