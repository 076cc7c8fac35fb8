"""Stands before the embedded broker, which would hang on MQTT 5 and read a packet of any size."""

import asyncio

from controller.daemon.logs import NoticeLog
from controller.engine.notices import Notice
from firmware_sim.wire import MAX_PAYLOAD_BYTES

_CONNECT, _LEVEL_3_1_1, _LEVEL_5 = 0x10, 4, 5
_REASON = b"this broker speaks only MQTT 3.1.1"
# A CONNACK in each version's form that says "unsupported protocol version". That of 5 can say why.
_REFUSAL = b"\x20\x02\x00\x01"
_REFUSAL_5 = bytes([0x20, len(_REASON) + 6, 0, 0x84, len(_REASON) + 3, 0x1F, 0, len(_REASON)]) + _REASON
# Room for a topic, and for the daemon to count what is only a little too large.
_MOST_BYTES = MAX_PAYLOAD_BYTES + 50_000


class GuardedReader:
    """As much of a StreamReader as amqtt uses."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, notify: NoticeLog) -> None:
        self._reader, self._writer, self._notify = reader, writer, notify
        self._unread = b""
        self.feed_eof = reader.feed_eof

    async def admit(self) -> bool:
        start = await self._reader.readexactly(2)
        if start[0] != _CONNECT:
            return self._refuse("protocol", "it does not speak plain MQTT. Use no TLS and no WebSocket.")
        while start[-1] & 0x80 and len(start) < 5:
            start += await self._reader.readexactly(1)
        start += await self._reader.readexactly(2)
        self._unread = start + await self._reader.readexactly(int.from_bytes(start[-2:]) + 1)
        if (level := self._unread[-1]) == _LEVEL_3_1_1:
            return True
        self._writer.write(_REFUSAL_5 if level == _LEVEL_5 else _REFUSAL)
        spoken = "5" if level == _LEVEL_5 else "3.1"
        return self._refuse("version", f"it speaks MQTT {spoken}. Set it to 3.1.1, or run Mosquitto.")

    async def readexactly(self, count: int) -> bytes:
        if count > _MOST_BYTES:
            self._refuse("too_large", f"it sent {count:,} bytes; the limit is {MAX_PAYLOAD_BYTES:,}.")
            self._writer.transport.abort()
            # After an end of input, amqtt would go on, and take the payload for further packets.
            raise ConnectionAbortedError
        known, self._unread = self._unread[:count], self._unread[count:]
        return known + await self._reader.readexactly(count - len(known))

    def _refuse(self, kind: str, why: str) -> bool:
        self._notify(Notice("the embedded broker", kind, f"a client is refused: {why}", is_warning=True))
        return False
