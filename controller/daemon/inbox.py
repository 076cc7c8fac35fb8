"""Messages that wait for the engine. Senders take turns, so one that floods delays only itself.

In a backlog, urgent senders go ahead for one turn each. They may have about half of all turns.
"""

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
# So many senders waiting make a backlog. Urgent ones may then get so far ahead of the rest.
_BACKLOG_SENDERS, MOST_LEAD_BYTES = 8, 250_000
# The engine gives way to the sockets this often.
_TURN_SECONDS = 0.001
_TURNS_PER_READ = 3
# Turns that bring in less have emptied the socket.
_FLOOD_BYTES = 32_000
# A scrape or a save works this long at a time. Under a flood, reports then get so many times as long.
_SLICE_SECONDS, _LONGEST_SLICE_SECONDS, _PRECEDENCE = 0.001, 0.003, 6
# At first they get more, so that a job which can live on spare time builds no backlog.
_FIRST_SECONDS, _FIRST_PRECEDENCE = 3.0, 25


class _Lane(deque[Topic]):
    """Senders, in the order of their turns."""

    taken_in_turn = 0


class Inbox:
    def __init__(self, is_urgent: Callable[[Topic], bool] = lambda _: False) -> None:
        self._is_urgent = is_urgent
        self._has_messages = asyncio.Event()
        self._received = self._length = self._bytes = self._urgent_lead = 0
        self._queues: dict[Topic, deque[Message]] = {}
        self._sizes: dict[Topic, int] = {}
        self._urgent, self._usual = _Lane(), _Lane()

    def __len__(self) -> int:
        return self._length

    def offer(self, message: Message) -> bool:
        """A sender may fill half of the room that others have left, so there is always some for the next."""
        topic, size = message.topic, len(message.payload) + _OVERHEAD
        own = self._sizes.get(topic, 0)
        self._received += size
        if own + size > MOST_BYTES - self._bytes:
            return False
        if not own:
            self._queues[topic] = deque()
            goes_ahead = len(self._usual) >= _BACKLOG_SENDERS and self._is_urgent(topic)
            (self._urgent if goes_ahead else self._usual).append(topic)
        self._queues[topic].append(message)
        self._sizes[topic], self._bytes, self._length = own + size, self._bytes + size, self._length + 1
        self._has_messages.set()
        return True

    def take(self) -> Message:
        is_urgent = self._urgent and (self._urgent_lead < MOST_LEAD_BYTES or not self._usual)
        lane = self._urgent if is_urgent else self._usual
        topic = lane[0]
        message = self._queues[topic].popleft()
        size = len(message.payload) + _OVERHEAD
        self._sizes[topic] -= size
        self._bytes, self._length = self._bytes - size, self._length - 1
        if is_urgent or self._urgent_lead:
            lead = self._urgent_lead + (size if is_urgent else -size)
            self._urgent_lead = min(max(lead, 0), MOST_LEAD_BYTES)
        lane.taken_in_turn += size
        if not self._sizes[topic]:
            del self._queues[topic], self._sizes[topic], lane[0]
            lane.taken_in_turn = 0
        elif lane.taken_in_turn >= TURN_BYTES:
            self._usual.append(lane.popleft())
            lane.taken_in_turn = 0
        if not self._length:
            self._has_messages.clear()
        return message

    async def hand_to(self, handle: Callable[[Message], None]) -> None:
        while True:
            await self._has_messages.wait()
            started, busy = time.monotonic(), 0.0
            while self._length and busy < _TURN_SECONDS:
                handle(self.take())
                busy = time.monotonic() - started
            if busy >= _TURN_SECONDS:
                await self._let_transports_read(busy)

    async def between_messages(self, items: Iterable[Item]) -> AsyncIterator[Item]:
        """For a long job on the event loop. Messages go first, but even under a flood it gets on."""
        began = started = time.monotonic()
        for item in items:
            yield item
            if (busy := time.monotonic() - started) >= _SLICE_SECONDS:
                precedence = _FIRST_PRECEDENCE if started < began + _FIRST_SECONDS else _PRECEDENCE
                until = time.monotonic() + precedence * min(busy, _LONGEST_SLICE_SECONDS)
                # One turn of the loop reads, and the next hands over.
                await asyncio.sleep(0)
                await asyncio.sleep(0)
                while self._length and time.monotonic() < until:  # noqa: ASYNC110
                    await asyncio.sleep(0)
                started = time.monotonic()

    async def _let_transports_read(self, seconds: float) -> None:
        """A backlog should form here, where senders take turns, not in the broker.

        But to wait for a steady trickle would take half of the time, just when there is none to spare.
        """
        until = time.monotonic() + seconds
        while True:
            received = self._received
            for _ in range(_TURNS_PER_READ):
                await asyncio.sleep(0)
            if self._received < received + _FLOOD_BYTES or time.monotonic() >= until:
                return
