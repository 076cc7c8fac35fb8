"""Publishes recorded reports to a broker at a steady rate."""

import contextlib
import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.programs import Daemon, Mosquitto, wait_for
from benchmarks.speed.kinds import SETTINGS
from benchmarks.speed.workload import Site

# MQTT 3.1.1, a clean session, no keep-alive and no client id.
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
_CHUNK = 4000


class Load:
    """A client library would take a whole core at these rates, so this writes the packets itself."""

    def __init__(self, broker: Mosquitto, daemon: Daemon) -> None:
        self.broker, self.daemon = broker, daemon
        self.sent = 0
        self._socket = socket.create_connection(("127.0.0.1", broker.port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_CONNECT)
        self._socket.recv(4)

    def close(self) -> None:
        self._socket.close()

    def send(self, reports: Sequence[tuple[bytes, bytes]], rate: float) -> list[float]:
        """When each was sent, by the monotonic clock."""
        packets = [_publish_packet(*report) for report in reports]
        times: list[float] = []
        started = time.monotonic()
        while len(times) < len(packets):
            now = time.monotonic()
            due = packets[len(times) : int((now - started) * rate) + 1]
            self._socket.sendall(b"".join(due))
            times += [now] * len(due)
            time.sleep(max(started + len(times) / rate - time.monotonic(), 0))
        self.sent += len(packets)
        return times

    def send_unpaced(self, reports: Sequence[tuple[bytes, bytes]]) -> None:
        for first in range(0, len(reports), _CHUNK):
            self.send(reports[first : first + _CHUNK], 1e9)
            self.wait_until_taken(but_for=_CHUNK // 2)
        self.wait_until_taken()

    def wait_until_taken(self, but_for: int = 0) -> None:
        wait_for(lambda: self.daemon.metric("reports_total") >= self.sent - but_for, pause=0.1)

    def write_off_losses(self) -> None:
        """Wait until the daemon takes no more. What it has not taken by then was dropped."""
        while (taken := int(self.daemon.metric("reports_total"))) != self.sent:
            self.sent = taken
            time.sleep(1)


@contextlib.contextmanager
def serving(site: Site, limits: str = "") -> Iterator[Load]:
    """A broker, and a daemon that knows the site's mature nodes."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        site.write_state(folder)
        broker = stack.enter_context(Mosquitto(folder))
        daemon = stack.enter_context(Daemon(folder, broker, f"{SETTINGS}\n[limits]\n{limits}"))
        yield stack.enter_context(contextlib.closing(Load(broker, daemon)))


def _publish_packet(topic: bytes, payload: bytes) -> bytes:
    header, left = bytearray(b"\x30"), 2 + len(topic) + len(payload)
    while left > 127:
        left, digit = divmod(left, 128)
        header.append(digit | 128)
    return b"".join((header, left.to_bytes(), len(topic).to_bytes(2), topic, payload))
