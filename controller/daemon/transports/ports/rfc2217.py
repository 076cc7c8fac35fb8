"""A serial port behind a Telnet server. pyserial speaks to it in a thread of its own."""

import contextlib
import time

import serial.rfc2217

from controller.daemon.transports.ports.streams import CHUNK_BYTES, READ_SECONDS, keep_alive, open_with
from controller.settings.port import PortSettings

# A Telnet option that does nothing, and that a server must either grant or refuse (RFC 860).
_TIMING_MARK = b"\x06"
_ASKING_SECONDS = 10.0
_DEAD_SECONDS = 30.0


class _Telnet(serial.rfc2217.Serial):
    answered_at: float | None = None

    def _telnet_negotiate_option(self, command: bytes, option: bytes) -> None:
        if option == _TIMING_MARK and command in (serial.rfc2217.WILL, serial.rfc2217.WONT):
            self.answered_at = time.monotonic()
        else:
            super()._telnet_negotiate_option(command, option)  # type: ignore[misc]


class Rfc2217:
    def __init__(self, settings: PortSettings) -> None:
        self._port = _Telnet()
        self._port.port = settings.url
        open_with(self._port, settings, READ_SECONDS)
        with contextlib.suppress(AttributeError):
            keep_alive(self._port._socket.fileno())  # type: ignore[attr-defined]
        self._ask()
        self._heard_at = self._asked_at

    def read(self) -> bytes:
        data, now = self._port.read(min(max(self._port.in_waiting, 1), CHUNK_BYTES)), time.monotonic()
        self._heard_at = now if data else max(self._heard_at, self._port.answered_at or 0.0)
        # TCP alone cannot tell a server that hangs, or is gone behind a tunnel. Not every server answers.
        if self._port.answered_at and now > self._heard_at + _DEAD_SECONDS:
            raise OSError("the server no longer answers")
        if now > max(self._heard_at, self._asked_at) + _ASKING_SECONDS:
            self._ask()
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()

    def _ask(self) -> None:
        self._asked_at = time.monotonic()
        self._port.telnet_send_option(serial.rfc2217.DO, _TIMING_MARK)
