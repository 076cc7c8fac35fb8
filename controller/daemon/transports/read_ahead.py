"""Lets paho, under aiomqtt, take all that has come in one turn of the event loop.

Left alone it reads one packet a turn, in four system calls. Each call gives up the interpreter's lock,
so a thread that renders metrics would slow reports to a trickle.
"""

import contextlib
from typing import Any

_CHUNK_BYTES = 1 << 16


def read_ahead(client: object) -> None:
    """Neither library has a public way. Where the private names are gone, reading is only slower."""
    with contextlib.suppress(AttributeError):
        _ReadAhead(client._client)  # type: ignore[attr-defined]


class _ReadAhead:
    def __init__(self, paho: Any) -> None:
        self._receive, self._read_packet = paho._sock_recv, paho.loop_read
        paho._sock_recv, paho.loop_read = self._take, self._read_packets
        self._data, self._taken = b"", 0
        self._may_receive = True

    def _read_packets(self) -> Any:
        """Only the first packet may draw on the socket, so a flood cannot make a turn endless."""
        self._may_receive = True
        fault = self._read_packet()
        self._may_receive = False
        while not fault and self._taken < len(self._data):
            fault = self._read_packet()
        return fault

    def _take(self, most: int) -> bytes:
        if self._taken == len(self._data):
            if not self._may_receive:
                raise BlockingIOError
            self._data, self._taken = self._receive(_CHUNK_BYTES), 0
        piece = self._data[self._taken : self._taken + most]
        self._taken += len(piece)
        return piece
