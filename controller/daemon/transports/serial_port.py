"""One serial port. It has a thread of its own, so that whatever it does, it stalls no other."""

import asyncio
import concurrent.futures
import contextlib
import threading

from controller.daemon.logs import log
from controller.daemon.transports.back_off import BackOff
from controller.daemon.transports.ports import Port, explain, open_port
from controller.daemon.transports.protocol import Destination
from controller.engine.serial_lines import LineSplitter
from controller.settings.port import PortSettings

# Kept while the kernels compile: minutes of a port's traffic. Beyond it the port is left to wait.
_MOST_UNREAD_BYTES = 4 << 20
_CLOSING_SECONDS = 2.0


class SerialTransport:
    def __init__(self, settings: PortSettings, destination: Destination) -> None:
        self.connected = False
        self._settings = settings
        self._destination = destination
        self._unsent: dict[str, bytes] = {}
        self._stopping = threading.Event()
        self._back_off = BackOff()
        self._last_fault = ""

    def __str__(self) -> str:
        return self._settings.name

    def send(self, node: str, payload: bytes) -> None:
        self._unsent[node] = payload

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
        try:
            with contextlib.closing(open_port(self._settings)) as port:
                self.connected = True
                if not self._last_fault:
                    log.info("%s: open", self)
                self._carry(port, loop)
        except OSError as fault:
            if (text := explain(fault, self._settings)) != self._last_fault:
                log.warning(
                    "%s: %s: %s Trying again.", self, "lost" if self.connected else "cannot open", text
                )
            self._last_fault = text
        self.connected = False

    def _carry(self, port: Port, loop: asyncio.AbstractEventLoop) -> None:
        lines, unread = LineSplitter(), bytearray()
        while not self._stopping.is_set():
            unread += port.read()
            if unread and (self._destination.ready.is_set() or len(unread) > _MOST_UNREAD_BYTES):
                # Waiting for the loop keeps a flood in the port's own buffer, not in our memory.
                asyncio.run_coroutine_threadsafe(self._deliver(lines, bytes(unread)), loop).result()
                unread.clear()
            for node in list(self._unsent):
                port.write(self._unsent.pop(node) + b"\n")

    async def _deliver(self, lines: LineSplitter, data: bytes) -> None:
        await self._destination.ready.wait()
        addressed = self._settings.is_aggregator
        taken = [self._destination.take_line(str(self), line, addressed) for line in lines.feed(data)]
        # Only a report proves the port: a command that prints an error and ends must not spin.
        if any(taken):
            self._back_off.reset()
            if self._last_fault:
                self._last_fault = ""
                log.info("%s: reports are coming", self)
