"""Ports that are a descriptor: devices and plain sockets."""

import contextlib
import fcntl
import os
import selectors
import socket
import sys
import termios
from pathlib import Path

import serial

from controller.settings.port import PortSettings

READ_SECONDS = 0.25
CHUNK_BYTES = 16_384
# A TCP peer that vanishes is noticed after about half a minute. The first four are for a silent line;
# TCP_KEEPALIVE is macOS's name for TCP_KEEPIDLE. The last, in milliseconds, is for a push on its way.
_TCP_OPTIONS = {
    "TCP_KEEPIDLE": 15,
    "TCP_KEEPALIVE": 15,
    "TCP_KEEPINTVL": 5,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 30_000,
    "TCP_NODELAY": 1,
}


def open_with(port: serial.SerialBase, settings: PortSettings, timeout: float) -> None:
    port.baudrate, port.timeout, port.dtr, port.rts = settings.baud, timeout, settings.dtr, settings.rts
    # Opening would otherwise discard what a server sends as soon as we connect.
    port.reset_input_buffer = lambda: None  # type: ignore[attr-defined]
    port.open()  # type: ignore[attr-defined]


def keep_alive(descriptor: int) -> None:
    with socket.socket(fileno=os.dup(descriptor)) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _TCP_OPTIONS.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


class Stream:
    """Two descriptors that never block."""

    def __init__(self, source: int, sink: int) -> None:
        self._source, self._sink = source, sink
        for descriptor in (source, sink):
            os.set_blocking(descriptor, False)
        # On macOS `poll` does not work on devices. Elsewhere `select` would limit the number of ports.
        self._selector = selectors.SelectSelector() if sys.platform == "darwin" else selectors.PollSelector()
        self._selector.register(source, selectors.EVENT_READ)

    def read(self) -> bytes:
        if not self._selector.select(READ_SECONDS):
            return b""
        try:
            data = os.read(self._source, CHUNK_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError(self._ending())
        return data

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            if os.write(self._sink, data) < len(data):
                os.write(self._sink, b"\n")

    def _ending(self) -> str:
        return "the other end closed it"


class Socket(Stream):
    def __init__(self, settings: PortSettings) -> None:
        self._port = serial.serial_for_url(settings.url, do_not_open=True)
        open_with(self._port, settings, timeout=0)
        keep_alive(self._port.fileno())
        super().__init__(self._port.fileno(), self._port.fileno())

    def close(self) -> None:
        self._port.close()


class Device(Stream):
    def __init__(self, settings: PortSettings) -> None:
        self._path = Path(settings.name)
        self._port = serial.serial_for_url(settings.url, exclusive=True, do_not_open=True)
        open_with(self._port, settings, timeout=0)
        super().__init__(self._port.fileno(), self._port.fileno())
        # pyserial's lock is only advice, which terminals do not take.
        self._control(termios.TIOCEXCL)

    def read(self) -> bytes:
        data = super().read()
        if not data and not os.path.samestat(self._path.stat(), os.fstat(self._source)):
            raise OSError("another device has taken its path")
        return data

    def close(self) -> None:
        # A pseudo-terminal would stay barred for as long as its other end is open.
        self._control(termios.TIOCNXCL)
        self._port.close()

    def _control(self, request: int) -> None:
        with contextlib.suppress(OSError):
            fcntl.ioctl(self._source, request)

    def _ending(self) -> str:
        return "it was unplugged"
