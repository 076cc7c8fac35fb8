"""`motetune run` on serial ports of every kind."""

import errno
import json
import os
import random
import select
import socket
import sys
import termios
import types

import pytest
import serial
import serial.rfc2217

from benchmarks.programs import PATIENCE, wait_for
from controller.daemon.transports.ports.opening import explain
from controller.settings.port import PortSettings
from firmware_sim import compact
from tests.controller.engine.test_lines import ANSWERS, COMPACT, JSON
from tests.helpers import exact_cost
from tests.programs import shared_data
from tests.serial_site import Cable, SerialSite


def port(url, **keys):
    return "[[serial]]\n" + "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in {"url": str(url), **keys}.items()
    )


def write_all(descriptor, data, piece=4096):
    while data:
        assert select.select([], [descriptor], [], PATIENCE)[1]
        data = data[os.write(descriptor, data[:piece]) :]


def corrupt(data, pick):
    """Only compact lines: JSON has no checksum to promise anything."""
    if b"@" not in data[:1] or pick.random() > 0.3:
        return data
    place = pick.randrange(len(data) - 1)
    return data[:place] + bytes([data[place] ^ 1 << pick.randrange(8)]) + data[place + 1 :]


@pytest.mark.parametrize("line", ["clean", "a byte at a time", "corrupted", "unplugged"])
def test_nodes_are_tuned_over_a_line(start_daemon, tmp_path, line):
    captures = [
        shared_data(f"serial/{name}.txt").read_bytes() for name in ("esp32-boot", "iotlab-aggregator")
    ]
    cable, site, pick = Cable(tmp_path / "ttyUSB0"), SerialSite(), random.Random(0)
    daemon = start_daemon(port(tmp_path / "missing") + port(cable.path))
    name, sound_arrivals = str(cable.path), 0

    def is_open():
        return json.loads(daemon.get("/healthz")[1])["links"][name]

    for turn in range(24):
        if line == "unplugged" and turn in (1, 12):
            write_all(cable.far_end, COMPACT[:20])
            cable.unplug()
            daemon.wait_for(lambda: not is_open())
            site.run(30)
            cable.plug_in()
            daemon.wait_for(is_open)
        sent = [(corrupt(text, pick) if line == "corrupted" else text, text) for text in site.run(50)]
        sound = [compact.decode(text.strip()) for got, text in sent if got == text and text.startswith(b"@")]
        sound_arrivals += sum(event.e == "arrival" for found in sound for event in found.message.events)
        # The daemon answers this last line only after all before it.
        marker = compact.seal(f"@R1 marker {turn:x} 0 0 ffff 8 1 0 0 - A") + b"\n"
        data = b"".join([captures[turn % 2][: 300 + 50 * turn], b"\n", *(got for got, _ in sent), marker])
        write_all(cable.far_end, data, 1 if line == "a byte at a time" else 4096)
        for answer in cable.read_until(b"@P1 marker").splitlines(keepends=True):
            site.hear(corrupt(answer, pick) if line == "corrupted" else answer)
    for node, mote in site.deployment.motes.items():
        assert daemon.node(node)["applied_version"] > 0
        assert exact_cost(1, 1, 20, mote.node.params.w) < 1.05 * 6.3246
    assert daemon.node("compact")["arrivals"] == sound_arrivals
    assert (daemon.node("compact")["reports_missing"] > 0) == (line in ("corrupted", "unplugged"))
    assert (daemon.site()["refused"]["checksum"] > 0) == (line == "corrupted")
    assert daemon.log.count("missing: cannot open") == 1
    assert "mqtt" not in daemon.log
    assert daemon.stop() == 0


def converse(send, receive):
    """Until the daemon has the port open, what is sent may be lost."""
    heard, boots = bytearray(), iter(range(1, 10**6))

    def answered():
        send(JSON.replace(b'"boot":1', b'"boot":%d' % next(boots)) + b"\n")
        heard.extend(receive())
        return b"\n" in heard

    wait_for(answered)
    assert heard.split(b"\n")[0] == ANSWERS[JSON]


def test_a_device_that_comes_late_or_is_swapped_behind_its_path(start_daemon, tmp_path, mosquitto):
    daemon = start_daemon(port(tmp_path / "tty", baud=57_600) + f'[mqtt]\nurl = "{mosquitto.url}"')
    daemon.wait_for_log("Plug it in")
    for _ in range(2):
        cable = Cable(tmp_path / "tty")
        converse(lambda data, to=cable.far_end: os.write(to, data), cable.read)
        assert termios.tcgetattr(cable.far_end)[4] == termios.B57600
    mosquitto.publish("motetune/lab/node/radio/events", COMPACT)
    assert mosquitto.first_message("motetune/lab/node/radio/params") == ANSWERS[COMPACT].decode()


def test_a_busy_or_forbidden_port_is_given_its_cure(start_daemon, tmp_path):
    cable = Cable(tmp_path / "tty")
    with serial.Serial(str(cable.path), exclusive=True):
        daemon = start_daemon(port(cable.path), wait=False)
        daemon.wait_for_log("it is busy. Another program has it open.*fuser")
    daemon.wait_until_healthy()
    # The tests may run as root, whom no device refuses.
    assert "dialout" in explain(serial.SerialException(errno.EACCES, "denied"), PortSettings("/dev/ttyUSB0"))


def receive(connection):
    return connection.recv(4096) if select.select([connection], [], [], 0.05)[0] else b""


def test_a_socket_is_reconnected_and_its_first_bytes_are_kept(start_daemon):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        start_daemon(port(f"socket://127.0.0.1:{server.getsockname()[1]}"), wait=False)
        for report in (JSON, compact.seal("@R1 m3-7 2 0 0 ea60 8 3e8 0 3e8 - A")):
            with server.accept()[0] as connection:
                connection.settimeout(PATIENCE)
                connection.sendall(report + b"\n")
                assert connection.makefile("rb").readline().strip() in ANSWERS.values()


def test_rfc2217_carries_reports_baud_rate_and_control_lines(start_daemon):
    with socket.create_server(("127.0.0.1", 0)) as server, serial.serial_for_url("loop://") as device:
        server.settimeout(PATIENCE)
        start_daemon(
            port(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", baud=38_400, dtr=False), wait=False
        )
        with server.accept()[0] as connection:
            manager = serial.rfc2217.PortManager(device, types.SimpleNamespace(write=connection.sendall))
            converse(connection.sendall, lambda: b"".join(manager.filter(receive(connection))))
        assert (device.baudrate, device.dtr, device.rts) == (38_400, False, True)


AGGREGATOR = """
import os, sys
print("1578319671.6;m3-101;" + sys.argv[1].replace('"boot":1', f'"boot":{os.getpid()}'), flush=True)
open("heard", "a").write(f"{os.getpid()} {sys.stdin.readline()}")
if len(open("heard").readlines()) > 1:
    sys.stdin.read()
"""


def test_a_command_is_addressed_as_an_aggregator_restarted_and_ended(start_daemon):
    daemon = start_daemon(
        f"[[serial]]\ncommand = {json.dumps([sys.executable, '-c', AGGREGATOR, JSON.decode()])}"
    )
    heard = daemon.config.parent / "heard"
    daemon.wait_for(lambda: heard.exists() and len(heard.read_text().splitlines()) == 2)
    pids, answers = zip(*(line.split(" ") for line in heard.read_text().splitlines()), strict=True)
    assert answers == ("m3-101;" + ANSWERS[JSON].decode(),) * 2
    assert daemon.stop() == 0
    with pytest.raises(ProcessLookupError):
        os.kill(int(pids[1]), 0)
