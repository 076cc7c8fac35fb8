"""Emulated nodes behind one serial port: a pseudo-terminal that carries JSON lines."""

import asyncio
import contextlib
import os
import tty
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import msgspec

from emulator.live import Wire
from firmware_sim.wire import Params, PollReport, Push, Report, WireError, decode, encode

_RETRY_SECONDS = 0.005
# A program flushes a port as it opens it, and loses what it has not read when the far end closes.
_SETTLING_SECONDS = 0.3


class _Addressee(msgspec.Struct):
    node: str


@contextlib.asynccontextmanager
async def pty_wire(link: Path | None, say: Callable[[str], None]) -> AsyncIterator[Wire]:
    """Waits until a program has opened the port. `link` gives it a path that is known beforehand."""
    with contextlib.ExitStack() as cleanup:
        ours, theirs = os.openpty()
        cleanup.callback(os.close, ours)
        tty.setraw(theirs)
        path = os.ttyname(theirs)
        os.close(theirs)
        if link:
            _make_link(link, path)
            cleanup.callback(link.unlink, missing_ok=True)
        say(f"The nodes are behind {link or path}. Waiting for a daemon to open it.")
        wire = _PtyWire(ours)
        await wire.wait_until_opened()
        yield wire
        await asyncio.sleep(_SETTLING_SECONDS)


def _make_link(link: Path, target: str) -> None:
    if link.is_symlink():
        link.unlink()
    link.symlink_to(target)


class _PtyWire:
    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor
        self._input = b""

    async def wait_until_opened(self) -> None:
        while not self._read():  # noqa: ASYNC110
            await asyncio.sleep(10 * _RETRY_SECONDS)
        await asyncio.sleep(_SETTLING_SECONDS)

    def _read(self) -> bool:
        """Whether anyone has the port open. If not, Linux fails and macOS gives nothing."""
        try:
            data = os.read(self._descriptor, 1 << 16)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        self._input += data
        return bool(data)

    async def send(self, sender: str, report: Report | PollReport) -> None:
        key = "node" if isinstance(report, Report) else "receiver"
        data = encode({key: sender, **msgspec.to_builtins(report)}) + b"\n"
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                await asyncio.sleep(_RETRY_SECONDS)

    def pushes(self) -> list[Push]:
        self._read()
        *lines, self._input = self._input.split(b"\n")
        pushes = []
        for line in lines:
            with contextlib.suppress(WireError):
                pushes.append(Push(decode(line, _Addressee).node, decode(line, Params)))
        return pushes
