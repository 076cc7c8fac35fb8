"""Devices, sockets and commands behind one blocking interface. Every fault is an OSError."""

import contextlib
import errno
import os
import select
import signal
import socket
import subprocess
from pathlib import Path
from typing import Protocol

import serial

from controller.errors import cause_of
from controller.settings.port import PortSettings

_READ_SECONDS = 0.25
_CHUNK_BYTES = 16_384
_EXIT_SECONDS = 1.0
# A TCP peer that vanishes is noticed after about half a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 15, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}
_BUSY = (
    "Another program has it open. Close that (a terminal, a flasher, ModemManager); `fuser -v {}` names it."
)
_CURES = {
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EACCES: "Add this user to the group that owns it (`ls -lL {}`), usually with "
    "`sudo usermod -aG dialout $USER`, and log in again.",
    errno.ENOENT: "Plug it in, or correct the path; `ls /dev/serial/by-id` lists the devices.",
}


class Port(Protocol):
    def read(self) -> bytes:
        """What has come, or nothing after a short wait."""

    def write(self, data: bytes) -> None:
        """What does not fit is dropped: a push that gets no acknowledgement is repeated."""

    def close(self) -> None: ...


def open_port(settings: PortSettings) -> Port:
    if settings.url is None:
        return _Command(settings.arguments)
    try:
        return _Rfc2217(settings) if settings.url.startswith("rfc2217") else _DeviceOrSocket(settings)
    except OSError:
        raise
    except Exception as error:  # pyserial lets ValueError and termios.error through
        raise OSError(str(error)) from None


def explain(fault: OSError, settings: PortSettings) -> str:
    cause = fault.__context__ if isinstance(fault.__context__, OSError) and not fault.errno else fault
    cure = _CURES.get(cause.errno or 0, "") if settings.is_device else ""
    return f"{'it is busy' if cure == _BUSY else cause_of(cause)}. {cure.format(settings.url)}".strip()


def _open_serial(settings: PortSettings, timeout: float) -> serial.Serial:
    port = serial.serial_for_url(
        settings.url, settings.baud, timeout=timeout, exclusive=True, do_not_open=True
    )
    port.dtr, port.rts = settings.dtr, settings.rts
    # Opening would otherwise discard what a server sends as soon as we connect.
    port.reset_input_buffer = lambda: None  # type: ignore[method-assign]
    port.open()
    return port


class _Stream:
    """Two descriptors that never block."""

    def __init__(self, source: int, sink: int, ending: str) -> None:
        self._source, self._sink, self._ending = source, sink, ending
        for descriptor in (source, sink):
            os.set_blocking(descriptor, False)
        self._poller = select.poll()
        self._poller.register(source, select.POLLIN)

    def read(self) -> bytes:
        if not self._poller.poll(1000 * _READ_SECONDS):
            return b""
        try:
            data = os.read(self._source, _CHUNK_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError(self._ending)
        return data

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            if os.write(self._sink, data) < len(data):
                os.write(self._sink, b"\n")


class _DeviceOrSocket(_Stream):
    def __init__(self, settings: PortSettings) -> None:
        self._port = _open_serial(settings, timeout=0)
        self._path = Path(settings.name) if settings.is_device else None
        descriptor = self._port.fileno()
        super().__init__(
            descriptor, descriptor, "it was unplugged" if self._path else "the other end closed it"
        )
        if not self._path:
            _keep_alive(descriptor)

    def read(self) -> bytes:
        data = super().read()
        if not data and self._path and not os.path.samestat(self._path.stat(), os.fstat(self._source)):
            raise OSError("another device has taken its path")
        return data

    def close(self) -> None:
        self._port.close()


class _Rfc2217:
    """pyserial speaks the protocol in a thread of its own, and offers no descriptor."""

    def __init__(self, settings: PortSettings) -> None:
        self._port = _open_serial(settings, _READ_SECONDS)

    def read(self) -> bytes:
        return self._port.read(min(max(self._port.in_waiting, 1), _CHUNK_BYTES))

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class _Command(_Stream):
    def __init__(self, arguments: list[str]) -> None:
        # A session of its own, so that closing ends its children too.
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            arguments, stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True
        )
        assert self._process.stdout
        assert self._process.stdin
        super().__init__(self._process.stdout.fileno(), self._process.stdin.fileno(), "the command ended")

    def write(self, data: bytes) -> None:
        # A command that only prints, such as `tail -f`, is still worth reading.
        with contextlib.suppress(BrokenPipeError):
            super().write(data)

    def close(self) -> None:
        with self._process as process, contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
            try:
                process.wait(_EXIT_SECONDS)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)


def _keep_alive(descriptor: int) -> None:
    with socket.socket(fileno=os.dup(descriptor)) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
