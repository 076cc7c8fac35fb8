"""Messages that wait for the engine. Senders take turns, so one that floods delays only itself."""

import asyncio
from collections import deque
from typing import NamedTuple

from firmware_sim.topics import Topic

MOST_BYTES = 64 << 20
# What a message costs in memory besides its payload.
_OVERHEAD = 400


class Message(NamedTuple):
    topic: Topic
    payload: bytes
    retained: bool


class Inbox:
    def __init__(self) -> None:
        self.has_messages = asyncio.Event()
        self.received = 0
        self._length = self._bytes = 0
        self._queues: dict[Topic, deque[Message]] = {}
        self._sizes: dict[Topic, int] = {}
        self._turns: deque[Topic] = deque()

    def __len__(self) -> int:
        return self._length

    def offer(self, message: Message) -> bool:
        """A sender may fill half of the room that others have left, so there is always some for the next."""
        topic, size = message.topic, len(message.payload) + _OVERHEAD
        own = self._sizes.get(topic, 0)
        self.received += 1
        if own + size > MOST_BYTES - self._bytes:
            return False
        if not own:
            self._queues[topic] = deque()
            self._turns.append(topic)
        self._queues[topic].append(message)
        self._sizes[topic], self._bytes, self._length = own + size, self._bytes + size, self._length + 1
        self.has_messages.set()
        return True

    def take(self) -> Message:
        topic = self._turns.popleft()
        message = self._queues[topic].popleft()
        size = len(message.payload) + _OVERHEAD
        self._sizes[topic] -= size
        self._bytes, self._length = self._bytes - size, self._length - 1
        if self._sizes[topic]:
            self._turns.append(topic)
        else:
            del self._queues[topic], self._sizes[topic]
        if not self._length:
            self.has_messages.clear()
        return message
