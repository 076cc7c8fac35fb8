"""Writes a port's pushes as soon as they come, but never faster than a small UART can take them."""

import contextlib
import threading
from collections.abc import Iterator

from controller.daemon.transports.ports.opening import Port
from controller.settings.port import PortSettings

# With its start and stop bits.
_BITS_PER_BYTE = 10


class PacedPushes:
    def __init__(self, settings: PortSettings) -> None:
        self._settings = settings
        self._changed = threading.Condition()
        self._awaited: dict[str, bytes] = {}
        self._others: dict[str, bytes] = {}

    def add(self, node: str, payload: bytes, is_awaited: bool) -> None:
        """It replaces any that the node has waiting. Those that are awaited go first."""
        with self._changed:
            self._others.pop(node, None)
            (self._awaited if is_awaited or node in self._awaited else self._others)[node] = payload
            self._changed.notify()

    @contextlib.contextmanager
    def going_to(self, port: Port) -> Iterator[None]:
        closing = threading.Event()
        writer = threading.Thread(target=self._write, args=(port, closing), name="pushes", daemon=True)
        writer.start()
        try:
            yield
        finally:
            with self._changed:
                closing.set()
                self._changed.notify()
            writer.join()

    def _write(self, port: Port, closing: threading.Event) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._awaited or self._others or closing.is_set())
                if closing.is_set():
                    return
                queue = self._awaited or self._others
                line = queue.pop(next(iter(queue))) + b"\n"
            # The reader meets the same fault, and reports it.
            with contextlib.suppress(OSError):
                port.write(line)
            closing.wait(len(line) * _BITS_PER_BYTE / self._settings.baud + self._settings.push_gap)
