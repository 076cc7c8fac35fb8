"""Brokers that deny, drop, lack features or pass on too much."""

import asyncio
import json
import signal
import subprocess
from pathlib import Path
from unittest.mock import AsyncMock

import aiomqtt
import pytest

from benchmarks.programs import PATIENCE, wait_for
from controller.daemon.broker_trial import try_broker
from controller.daemon.transports import mqtt_probes, mqtt_watch, site_claim
from controller.daemon.transports.mqtt import MqttTransport
from controller.errors import InputError
from controller.settings.broker import MqttSettings
from emulator.live_mqtt import mqtt_wire
from firmware_sim.wire import PollReport
from tests.controller.daemon.bare_transport import Sink, running
from tests.controller.daemon.test_broker import check
from tests.programs import ROOT, need

EVENTS, PARAMS = (f"motetune/lab/node/a/{kind}" for kind in ("events", "params"))
SHIPPED_ACL = (ROOT / "deploy" / "mosquitto.acl").read_text()
EVERYTHING = "topic readwrite #\n"


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    """A late echo ends a fault, so these can only make a test slower."""
    for name in ("_ROUND_SECONDS", "_FIRST_PATIENCE_SECONDS", "_PATIENCE_SECONDS"):
        monkeypatch.setattr(mqtt_watch, name, 0.2)
    monkeypatch.setattr(site_claim, "_ANSWER_SECONDS", 0.1)
    monkeypatch.setattr(mqtt_probes, "ECHO_SECONDS", 0.5)


def login(url, **keys):
    return MqttSettings(url, **keys).login(Path())


def transport_to(url, **keys):
    sink = Sink()
    return MqttTransport(login(url, **keys), "lab", sink, ends_for_a_rival=True), sink


def verdict(url, **keys):
    try:
        return asyncio.run(try_broker(login(url, **keys), "lab"))
    except InputError as error:
        return f"FAILED {error}"


@pytest.fixture
def with_acl(start_mosquitto, tmp_path):
    def start(rules):
        (tmp_path / "acl").write_text(rules)
        return start_mosquitto(f"acl_file {tmp_path / 'acl'}")

    return start


@pytest.mark.parametrize(
    ("topic", "words"),
    [("controller/#", "controller/claim does not come back"), ("node/+/params", "refuses pushes")],
)
def test_an_acl_that_drops_silently_is_a_fault_until_it_is_mended(with_acl, tmp_path, topic, words):
    broker = with_acl(f"{EVERYTHING}topic deny motetune/+/{topic}\n")
    assert words in verdict(broker.url).partition("FAILED")[2]
    transport, sink = transport_to(broker.url)
    with running(transport) as push:
        push("a", b"values")
        wait_for(lambda: words in transport.fault)
        assert not transport.connected
        broker.publish(EVENTS, b"still used")
        wait_for(lambda: sink.messages)
        (tmp_path / "acl").write_text(EVERYTHING)
        broker.process.send_signal(signal.SIGHUP)
        wait_for(lambda: transport.connected and sink.repeats > 1)


def test_check_proves_what_the_acl_lets_it_and_says_what_is_left(with_acl):
    assert verdict(with_acl(SHIPPED_ACL).url, username="motetune").endswith("a message came back.")
    blind = SHIPPED_ACL.replace("topic read motetune/+/node/+/events", "")
    assert "passes none on" in verdict(with_acl(blind).url, username="motetune")


def test_the_acl_of_the_first_release_is_still_enough(with_acl):
    rules = SHIPPED_ACL.replace("readwrite motetune/+/node", "write motetune/+/node")
    broker = with_acl(rules.replace("motetune-check", "other"))
    found = verdict(broker.url, username="motetune")
    assert found.startswith("connected")
    assert "To prove that reports get through, let it write" in found
    transport, _ = transport_to(broker.url, username="motetune")
    transport.send("a", b"values", True)
    with running(transport):
        wait_for(lambda: transport.connected)


def test_a_denied_subscription_is_named(start_mosquitto, tmp_path):
    plugin = next(Path("/usr/lib").glob("**/mosquitto_dynamic_security.so"), None)
    allowed = {
        "publishClientSend": True,
        "publishClientReceive": True,
        "subscribe": False,
        "unsubscribe": True,
    }
    rule = {"acltype": "subscribePattern", "topic": "motetune/lab/controller/#", "allow": True}
    rules = {"defaultACLAccess": allowed, "roles": [{"rolename": "r", "acls": [rule]}], "clients": []}
    rules |= {"groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}], "anonymousGroup": "g"}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    broker = start_mosquitto(
        f"plugin {plugin or pytest.skip('Mosquitto has no security plugin')}\n"
        f"plugin_opt_config_file {tmp_path / 'rules.json'}"
    )
    words = "denies the subscription to motetune/lab/node/+/events and motetune/lab/receiver/+/polls."
    assert words in verdict(broker.url)
    transport, _ = transport_to(broker.url)
    with running(transport):
        wait_for(lambda: words in transport.fault)
        assert not transport.connected


@pytest.mark.slow
def test_a_daemon_that_hears_nothing_back_is_not_healthy(with_acl, start_daemon, tmp_path):
    broker = with_acl("topic readwrite other/#\n")
    daemon = start_daemon(broker.settings, wait=False)
    assert check(tmp_path, broker.settings).returncode == 1
    daemon.wait_for_log("ERROR.*does not come back")
    status, health = daemon.get("/healthz")
    assert (status, "ACL" in json.loads(health)["faults"][broker.url]) == (503, True)


@pytest.mark.parametrize(
    ("setting", "lack"),
    [
        ("retain_available false", "no retained messages"),
        ("max_qos 0", "no QoS 1"),
        ("max_qos 0\nretain_available false", "no QoS 1 and no retained messages"),
    ],
)
def test_a_lesser_broker_is_named_and_used(start_mosquitto, caplog, setting, lack):
    broker = start_mosquitto(setting)
    assert f"It has {lack}, which" in verdict(broker.url)
    transport, sink = transport_to(broker.url)
    listen = [need("mosquitto_sub"), "-p", str(broker.port), "-t", PARAMS, "-C", "1", "-W", "60"]
    with running(transport) as push, subprocess.Popen(listen, stdout=subprocess.PIPE) as node:
        wait_for(lambda: transport.connected)
        broker.publish(EVENTS, b"report", "-q", "0", "-s")
        wait_for(lambda: push("a", b"values") and node.poll() is not None and sink.messages)
        assert node.stdout.read() == b"values\n"
        assert broker.first_message("motetune/lab/controller/state") == "online"
    assert f"the broker has {lack};" in caplog.text
    assert "cannot connect" not in caplog.text


def test_a_broker_that_was_only_starting_is_not_taken_for_a_lesser_one(mosquitto, monkeypatch):
    converse, hang_ups = mqtt_probes.converse, [mqtt_probes.HungUpError()]

    async def flaky(*arguments, **options):
        if hang_ups:
            raise hang_ups.pop()
        return await converse(*arguments, **options)

    monkeypatch.setattr(mqtt_probes, "converse", flaky)
    assert asyncio.run(mqtt_probes.find_abilities(login(mosquitto.url), "any")) == (1, True)


def test_a_broker_that_hangs_up_after_the_login_is_not_taken_for_something_else(start_mosquitto):
    # Of the daemon's packets, only its subscription is larger.
    broker, words = start_mosquitto("max_packet_size 100"), "takes the login, and then hangs up"
    assert words in verdict(broker.url)
    transport, _ = transport_to(broker.url)
    with running(transport):
        wait_for(lambda: words in transport.fault)


async def test_the_claim_of_a_daemon_that_has_since_stopped_counts_for_nothing():
    claim = site_claim.SiteClaim("lab", "motetune")
    claim.hear(aiomqtt.Message(claim.topics[1], b'{"id":"a","host":"b","seconds":99}', 0, False, 0, None))
    await claim.stake(AsyncMock())
    assert claim.is_staked


async def test_the_emulator_runs_on_a_lesser_broker(start_mosquitto):
    broker = start_mosquitto("max_qos 0\nretain_available false")
    transport, sink = transport_to(broker.url)
    with running(transport):
        await asyncio.to_thread(wait_for, lambda: transport.connected)
        async with asyncio.timeout(PATIENCE), mqtt_wire("127.0.0.1", broker.port, "lab", print) as wire:
            await wire.send("gw", PollReport(1, 0, []))
            assert (await asyncio.to_thread(wait_for, lambda: sink.messages))[0].topic.name == "gw"
