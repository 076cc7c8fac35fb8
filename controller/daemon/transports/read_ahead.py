"""Lets paho, under aiomqtt, take all that has come in one turn of the event loop.

Left alone it reads one packet a turn, in four system calls. Each call gives up the interpreter's lock,
so a thread that renders metrics would slow reports to a trickle. It also keeps paho from holding
the whole of a packet that is too large anyway.
"""

import contextlib
import socket
from typing import Any

from firmware_sim.wire import MAX_PAYLOAD_BYTES

_CHUNK_BYTES = 1 << 16
# Even after the longest topic, what is kept is too large, and is counted as that.
_MOST_KEPT_BYTES = MAX_PAYLOAD_BYTES + (1 << 17)
_LONG_FRAME, _LONG_HEADER_BYTES = 127, 10


def read_ahead(client: object) -> None:
    """Neither library has a public way. Where the private names are gone, reading is only dearer."""
    with contextlib.suppress(AttributeError):
        _ReadAhead(client._client)  # type: ignore[attr-defined]


class _ReadAhead:
    def __init__(self, paho: Any) -> None:
        self._receive, self._read_packet = paho._sock_recv, paho.loop_read
        paho._sock_recv, paho.loop_read = self._take, self._read_packets
        # No callback is ever set for a topic. Looking for one leaves a cycle of garbage for each message.
        with contextlib.suppress(AttributeError):
            paho._on_message_filtered.iter_match = lambda _topic: ()
        self._paho = paho
        self._data, self._taken = b"", 0
        self._allowance = _CHUNK_BYTES

    def _read_packets(self) -> Any:
        """It draws only so much on the socket, so a flood cannot make a turn endless."""
        self._allowance = _CHUNK_BYTES
        fault = self._read_packet()
        while not fault and (self._allowance > 0 or self._taken < len(self._data)):
            fault = self._read_packet()
        return fault

    def _shed(self) -> None:
        del self._paho._in_packet["packet"][_MOST_KEPT_BYTES:]
        # A WebSocket's frame is kept whole too, and copied at each read. Make it a shorter one.
        websocket = self._paho._sock
        frame, used = websocket._readbuffer, websocket._payload_head
        if used and frame[1] == _LONG_FRAME:
            left = int.from_bytes(frame[2:_LONG_HEADER_BYTES]) - used
            frame[2 : _LONG_HEADER_BYTES + used] = left.to_bytes(8)
            websocket._payload_head = 0

    def _take(self, most: int) -> bytes:
        if self._taken == len(self._data):
            if self._allowance <= 0:
                raise BlockingIOError
            if most > _CHUNK_BYTES:
                with contextlib.suppress(AttributeError, KeyError):
                    self._shed()
            allowance, self._allowance = self._allowance, 0
            self._data, self._taken = self._receive(_CHUNK_BYTES), 0
            # A plain socket gives all that it has. TLS and WebSockets give a record or a frame at a time.
            if self._data and type(self._paho._sock) is not socket.socket:
                self._allowance = allowance - len(self._data)
        piece = self._data[self._taken : self._taken + most]
        self._taken += len(piece)
        return piece
