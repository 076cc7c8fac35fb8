"""One serial port. It has a thread of its own, so that whatever it does, it stalls no other."""

import asyncio
import concurrent.futures
import contextlib
import threading
import time

from controller.daemon.logs import log
from controller.daemon.transports.back_off import BackOff
from controller.daemon.transports.paced_pushes import PacedPushes
from controller.daemon.transports.ports.opening import Port, explain, open_port
from controller.daemon.transports.protocol import Destination
from controller.engine.serial_lines import LineSplitter
from controller.settings.port import PortSettings

# Kept while the kernels compile: minutes of a port's traffic. Beyond it the port is left to wait.
_MOST_UNREAD_BYTES = 4 << 20
_CLOSING_SECONDS = 2.0
# A command that fails, or a server that hangs up, opens as well as any. So these count as connected only
# after a report, or once they have outlasted the last attempt that failed without one.
_PROVING_SECONDS = 1.0
_LONGEST_PROVING_SECONDS = 30.0


class SerialTransport:
    def __init__(self, settings: PortSettings, destination: Destination) -> None:
        self.connected, self.fault = False, ""
        self._settings = settings
        self._destination = destination
        self._pushes = PacedPushes(settings)
        self._stopping = threading.Event()
        self._back_off = BackOff()
        self._fruitless_seconds = 0.0
        self._has_reports = False

    def __str__(self) -> str:
        return self._settings.name

    def send(self, node: str, payload: bytes, is_awaited: bool) -> None:
        self._pushes.add(node, payload, is_awaited)

    async def run(self) -> None:
        ended = asyncio.get_running_loop().create_future()
        threading.Thread(target=self._keep_open, args=(ended,), name=str(self), daemon=True).start()
        try:
            await asyncio.shield(ended)
        finally:
            self._stopping.set()
            await asyncio.wait([ended], timeout=_CLOSING_SECONDS)

    def _keep_open(self, ended: asyncio.Future[None]) -> None:
        loop = ended.get_loop()
        # Once the daemon has stopped waiting for this thread, the loop refuses it.
        with contextlib.suppress(RuntimeError, concurrent.futures.CancelledError):
            try:
                while not self._stopping.is_set():
                    self._serve_once(loop)
                    self._stopping.wait(self._back_off.next())
            except Exception as error:
                loop.call_soon_threadsafe(ended.set_exception, error)
            else:
                loop.call_soon_threadsafe(ended.set_result, None)

    def _serve_once(self, loop: asyncio.AbstractEventLoop) -> None:
        opened_at, self._has_reports = None, False
        try:
            with contextlib.closing(open_port(self._settings)) as port, self._pushes.going_to(port):
                opened_at = time.monotonic()
                self._carry(port, loop, opened_at + self._proving_seconds)
        except OSError as fault:
            if (text := explain(fault, self._settings)) != self.fault:
                log.warning(
                    "%s: %s: %s Trying again.", self, "lost" if self.connected else "cannot open", text
                )
            self.fault = text
        self.connected = False
        self._fruitless_seconds = time.monotonic() - opened_at if opened_at and not self._has_reports else 0.0

    @property
    def _proving_seconds(self) -> float:
        seconds = min(_PROVING_SECONDS + 2 * self._fruitless_seconds, _LONGEST_PROVING_SECONDS)
        return 0.0 if self._settings.is_device else seconds

    def _carry(self, port: Port, loop: asyncio.AbstractEventLoop, proved_at: float) -> None:
        lines, unread = LineSplitter(), bytearray()
        while not self._stopping.is_set():
            if not self.connected and (self._has_reports or time.monotonic() >= proved_at):
                self.connected = True
                if not self.fault:
                    log.info("%s: open", self)
            unread += port.read()
            if unread and (self._destination.ready.is_set() or len(unread) > _MOST_UNREAD_BYTES):
                # Waiting for the loop keeps a flood in the port's own buffer, not in our memory.
                asyncio.run_coroutine_threadsafe(self._deliver(lines, bytes(unread)), loop).result()
                unread.clear()

    async def _deliver(self, lines: LineSplitter, data: bytes) -> None:
        await self._destination.ready.wait()
        addressed, prefix = self._settings.is_aggregator, self._settings.prefix
        taken = [self._destination.take_line(str(self), line, addressed, prefix) for line in lines.feed(data)]
        # Only a report proves the port: a command that prints an error and ends must not spin.
        if any(taken):
            self._has_reports = True
            self._back_off.reset()
            if self.fault:
                self.fault, self.connected = "", True
                log.info("%s: reports are coming", self)
