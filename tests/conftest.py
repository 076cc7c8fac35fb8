import os

import pytest

from controller.engine.engine import Engine
from tests.programs import ESTIMATOR_FAILED, Daemon, Mosquitto


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("MOTETUNE_FAIL_ON_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped here: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _estimators_may_not_fail(request, monkeypatch):
    """The engine survives an error in one node's estimation. A test must not."""

    def raise_it(_engine, _node, error):
        raise error

    if not request.node.get_closest_marker("estimator_fails"):
        monkeypatch.setattr(Engine, "start_afresh", raise_it)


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
    assert not [daemon.log for daemon in daemons if ESTIMATOR_FAILED in daemon.log]
