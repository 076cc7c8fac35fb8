"""Brokers that hang, want proof, or serve several daemons; and `motetune check`."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest
from msgspec.structs import replace

from benchmarks.programs import free_port
from firmware_sim.wire import encode
from tests.controller.daemon.test_daemon import OUT_OF_BOUNDS
from tests.controller.daemon.test_state import REPORTS, send, without_times
from tests.helpers import feed, new_engine
from tests.programs import motetune, need
from tests.serial_site import Cable

SECRET = "s3cret wörd"


@pytest.mark.slow
def test_a_broker_that_hangs_is_left_and_found_again(mosquitto, start_daemon):
    daemon = start_daemon(mosquitto.settings)
    mosquitto.process.send_signal(signal.SIGSTOP)
    daemon.wait_for_log("lost the broker")
    assert daemon.get("/healthz")[0] == 503
    mosquitto.process.send_signal(signal.SIGCONT)
    daemon.wait_until_healthy()
    assert send(daemon, mosquitto, REPORTS[:5])["arrivals"] > 0
    daemon.wait_for(lambda: mosquitto.first_message("motetune/lab/controller/state") == "online")
    assert daemon.stop() == 0


def test_a_stale_retained_report_is_not_taken_for_news(mosquitto, start_daemon):
    stale = encode(replace(REPORTS[900], boot=77))
    mosquitto.publish("motetune/lab/node/node/events", stale, "-r", "-s")
    daemon = start_daemon(mosquitto.settings)
    before = send(daemon, mosquitto, REPORTS[:200])
    assert daemon.stop() == 0
    daemon.restart()
    daemon.wait_for(lambda: daemon.site()["refused"]["retained"] == 1)
    assert (daemon.node("node")["arrivals"], before["reports_missing"]) == (before["arrivals"], 0)


def test_a_second_daemon_gives_way_on_its_site_and_shares_the_broker_on_another(mosquitto, start_daemon):
    first = start_daemon(mosquitto.settings)
    second = start_daemon(mosquitto.settings, wait=False)
    roof = start_daemon(f'site = "roof"\n{mosquitto.settings}[defaults]\nw_max = 5')
    assert second.process.wait(60) == 2
    assert "already tunes site lab" in second.log
    for site, w in (("lab", 30), ("roof", 5)):
        mosquitto.publish(f"motetune/{site}/node/same/events", OUT_OF_BOUNDS)
        assert json.loads(mosquitto.first_message(f"motetune/{site}/node/same/params"))["w"] == w
        assert mosquitto.first_message(f"motetune/{site}/controller/state") == "online"
    assert [daemon.site()["reports"] for daemon in (first, roof)] == [1, 1]
    assert "lost the broker" not in first.log


def test_a_flood_does_not_starve_a_quiet_node(mosquitto, start_daemon):
    daemon = start_daemon(mosquitto.settings + "[nodes.flood]\nttl = 50", "--record", "log.txt")
    events = [event for report in REPORTS[:500] for event in report.events]
    daemon.process.send_signal(signal.SIGSTOP)
    mosquitto.publish_all("flood", [replace(REPORTS[0], boot=boot, events=events) for boot in range(40)])
    mosquitto.publish("motetune/lab/node/quiet/events", OUT_OF_BOUNDS)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_for(lambda: daemon.site()["reports"] == 41)
    daemon.stop()
    senders = re.findall(r"node/(\w+)/events", (daemon.config.parent / "log.txt").read_text())
    assert senders.index("quiet") < 30


@pytest.fixture
def guarded(tmp_path, start_mosquitto):
    """A broker that wants TLS, a client certificate and a password."""

    def certify(name, *more):
        command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run(
            [need("openssl"), *command.split(), *files, *more], cwd=tmp_path, check=True, capture_output=True
        )

    certify("ca", "-addext", "keyUsage=critical,keyCertSign")
    for name in ("broker", "gateway"):
        certify(name, "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1")
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "gw", SECRET], check=True)
    (tmp_path / "secret").write_text(SECRET + "\n")
    files = {
        "cafile": "ca.pem",
        "certfile": "broker.pem",
        "keyfile": "broker.key",
        "password_file": "passwords",
    }
    broker = start_mosquitto(
        "require_certificate true\n" + "".join(f"{k} {tmp_path / v}\n" for k, v in files.items())
    )

    def settings(**changes):
        keys = {
            "ca_file": "ca.pem",
            "cert_file": "gateway.pem",
            "key_file": "gateway.key",
            "password_file": "secret",
        }
        keys = {key: str(tmp_path / name) for key, name in keys.items()}
        keys |= {"url": f"mqtts://127.0.0.1:{broker.port}", "username": "gw"} | changes
        return "[mqtt]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items() if value)

    return settings


def test_tls_a_client_certificate_and_a_password_that_is_never_shown(guarded, start_daemon):
    wrong = guarded(password_file=None, password_env="WORD")
    daemon = start_daemon(wrong, "--verbose", wait=False, env=os.environ | {"WORD": "not " + SECRET})
    daemon.wait_for_log("refused the login")
    daemon.reload(guarded())
    daemon.wait_until_healthy()
    assert SECRET not in daemon.log + "".join(
        daemon.get(path)[1] for path in ("/healthz", "/metrics", "/api/nodes")
    )


def check(tmp_path, settings, **options):
    (tmp_path / "check.toml").write_text(f'{settings}\n[http]\nlisten = "127.0.0.1:0"')
    return motetune("check", "--config", tmp_path / "check.toml", **options)


def test_check_says_what_a_guarded_broker_wants(guarded, tmp_path):
    environment = os.environ | {"MOTETUNE_MQTT_PASSWORD": SECRET}
    assert check(tmp_path, guarded(password_file=None), env=environment).returncode == 0
    assert "Set ca_file" in check(tmp_path, guarded(ca_file=None)).stdout
    assert (
        "cannot use cert_file and key_file" in check(tmp_path, guarded(key_file=tmp_path / "ca.key")).stdout
    )


def test_check_tries_each_connection(tmp_path):
    ports = [Cable(tmp_path / "tty").path, tmp_path / "gone"]
    settings = f'[mqtt]\nurl = "mqtt://me:{SECRET}@127.0.0.1:{free_port()}"\n'
    result = check(tmp_path, settings + "".join(f'[[serial]]\nurl = "{port}"\n' for port in ports))
    assert result.returncode == 1
    verdicts = [" ".join(line.split()[:2]) for line in result.stdout.splitlines()]
    assert verdicts == ["ok settings", "ok state", "ok http", "FAILED broker:", "ok port", "FAILED port"]
    assert SECRET not in result.stdout + result.stderr
    assert not (tmp_path / "state").exists()


def test_the_gateways_clock_may_jump_either_way(mosquitto, start_daemon, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        f"import pathlib, time\nreal, offset = time.time, pathlib.Path({str(tmp_path / 'offset')!r})\n"
        "time.time = lambda: real() + float(offset.read_text() or 0)\n"
    )
    (tmp_path / "offset").write_text("0")
    settings = mosquitto.settings + "[limits]\nsave_seconds = 0.05"
    daemon = start_daemon(settings, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    times = []
    for part, offset in enumerate((0, 1e9, -1e9)):
        (tmp_path / "offset").write_text(str(offset))
        node = send(daemon, mosquitto, REPORTS[300 * part : 300 * part + 300])
        times.append(node["last_report"] - offset)
    assert max(times) - min(times) < 600
    assert without_times(node) == feed(REPORTS[:900], new_engine())


def test_reports_are_read_without_pahos_private_names(mosquitto, start_daemon):
    renamed = (
        "import inspect, paho.mqtt.client as paho; source = inspect.getsource(paho);"
        "exec(source.replace('_sock_recv', '_a').replace('_sock_close', '_b'), vars(paho));"
        "assert not hasattr(paho.Client, '_sock_recv'); from motetune.__main__ import main; main()"
    )
    daemon = start_daemon(mosquitto.settings, program=(sys.executable, "-c", renamed))
    assert send(daemon, mosquitto, REPORTS[:50])["arrivals"] > 50
    assert daemon.stop() == 0
