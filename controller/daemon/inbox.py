"""Messages that wait for the engine. Senders take turns, so one that floods delays only itself."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from typing import TypeVar

from controller.daemon.transports.protocol import Message
from firmware_sim.topics import Topic

Item = TypeVar("Item")

MOST_BYTES = 64 << 20
# What a message costs in memory besides its payload.
_OVERHEAD = 400
# A node that sends a few reports at once must not wait for a whole round of the others after each.
TURN_BYTES = 16_000
# The engine gives way to the sockets this often.
_TURN_SECONDS = 0.003
_TURNS_PER_READ = 3
# A scrape or a save works this long at a time. Under a flood, reports then get so many times as long.
_SLICE_SECONDS, _PRECEDENCE = 0.001, 6


class Inbox:
    def __init__(self) -> None:
        self._has_messages = asyncio.Event()
        self._received = 0
        self._length = self._bytes = self._taken_in_turn = 0
        self._queues: dict[Topic, deque[Message]] = {}
        self._sizes: dict[Topic, int] = {}
        self._turns: deque[Topic] = deque()

    def __len__(self) -> int:
        return self._length

    def offer(self, message: Message) -> bool:
        """A sender may fill half of the room that others have left, so there is always some for the next."""
        topic, size = message.topic, len(message.payload) + _OVERHEAD
        own = self._sizes.get(topic, 0)
        self._received += 1
        if own + size > MOST_BYTES - self._bytes:
            return False
        if not own:
            self._queues[topic] = deque()
            self._turns.append(topic)
        self._queues[topic].append(message)
        self._sizes[topic], self._bytes, self._length = own + size, self._bytes + size, self._length + 1
        self._has_messages.set()
        return True

    def take(self) -> Message:
        topic = self._turns[0]
        message = self._queues[topic].popleft()
        size = len(message.payload) + _OVERHEAD
        self._sizes[topic] -= size
        self._bytes, self._length = self._bytes - size, self._length - 1
        self._taken_in_turn += size
        if not self._sizes[topic]:
            del self._queues[topic], self._sizes[topic], self._turns[0]
            self._taken_in_turn = 0
        elif self._taken_in_turn >= TURN_BYTES:
            self._turns.rotate(-1)
            self._taken_in_turn = 0
        if not self._length:
            self._has_messages.clear()
        return message

    async def hand_to(self, handle: Callable[[Message], None]) -> None:
        while True:
            await self._has_messages.wait()
            started = time.monotonic()
            while self._length and time.monotonic() < started + _TURN_SECONDS:
                handle(self.take())
            if (busy := time.monotonic() - started) >= _TURN_SECONDS:
                await self._let_transports_read(busy)

    async def between_messages(self, items: Iterable[Item]) -> AsyncIterator[Item]:
        """For a long job on the event loop. Messages go first, but even under a flood it gets on."""
        started = time.monotonic()
        for item in items:
            yield item
            if (busy := time.monotonic() - started) >= _SLICE_SECONDS:
                until = time.monotonic() + _PRECEDENCE * min(busy, _TURN_SECONDS)
                # One turn of the loop reads, and the next hands over.
                await asyncio.sleep(0)
                await asyncio.sleep(0)
                while self._length and time.monotonic() < until:  # noqa: ASYNC110
                    await asyncio.sleep(0)
                started = time.monotonic()

    async def _let_transports_read(self, seconds: float) -> None:
        """A backlog should form here, where senders take turns, not in the broker."""
        received, until = -1, time.monotonic() + seconds
        while received != self._received and time.monotonic() < until:
            received = self._received
            for _ in range(_TURNS_PER_READ):
                await asyncio.sleep(0)
