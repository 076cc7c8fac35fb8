"""Keeps two daemons from tuning one site. The one that has served it longer stays."""

import asyncio
import contextlib
import secrets
import socket
import time

import aiomqtt
import msgspec

from controller.daemon.transports.mqtt_probes import FULL
from controller.errors import InputError
from controller.text import printable
from firmware_sim import topics
from firmware_sim.wire import WireError, decode, encode

_ANSWER_SECONDS = 2.0
# Two that start within this of each other cannot tell who was first, and go by their ids.
_SAME_AGE_SECONDS = 5.0


class _Claim(msgspec.Struct):
    id: str
    host: str
    seconds: float | None
    """For how long it has served the site; None if it only asks."""


class RivalError(InputError):
    pass


class SiteClaim:
    def __init__(self, site: str, prefix: str) -> None:
        self.topics = [topics.controller_topic(site, name, prefix) for name in (topics.STATE, topics.CLAIM)]
        self.abilities = FULL
        self._echoed = asyncio.Event()
        self._site = site
        self._id = secrets.token_hex(8)
        self._since: float | None = None
        self._messages: asyncio.Queue[tuple[str, bytes, bool]] = asyncio.Queue(100)

    @property
    def is_staked(self) -> bool:
        return self._since is not None

    def hear(self, message: aiomqtt.Message) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            self._messages.put_nowait((message.topic.value, message.payload, message.retain))

    async def stake(self, client: aiomqtt.Client) -> None:
        """Raises if another daemon answers. It waits for one only if the state may be `online`."""
        # A claim that has waited, as while the kernels compile, may be of a daemon that has since stopped.
        for message in [self._messages.get_nowait() for _ in range(self._messages.qsize())]:
            if message[0] == self.topics[0]:
                self._messages.put_nowait(message)
        await self._publish(client)
        said_online = not self.abilities.retain
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_ANSWER_SECONDS):
                while True:
                    state, claim = await self._next()
                    said_online |= state == b"online"
                    # Our own words come back after anything that was retained.
                    if claim and claim.id == self._id and (self._since is not None or not said_online):
                        break
        self._since = self._since or time.monotonic()
        await self._publish(client)
        await self.announce(client, "online")

    async def defend(self, client: aiomqtt.Client) -> None:
        while True:
            state, claim = await self._next()
            if claim and claim.id != self._id:
                await self._publish(client)
            elif claim:
                self._echoed.set()
            # The will of an older connection, or of a daemon that gave way.
            if state == b"offline":
                await self.announce(client, "online")

    async def round_trip(self, client: aiomqtt.Client) -> None:
        """Returns once `defend` has heard our own claim."""
        self._echoed.clear()
        if not self.abilities.retain:
            await self.announce(client, "online")
        await self._publish(client)
        await self._echoed.wait()

    async def announce(self, client: aiomqtt.Client, state: str) -> None:
        await client.publish(self.topics[0], state, *self.abilities)

    async def _next(self) -> tuple[bytes | None, _Claim | None]:
        topic, payload, retained = await self._messages.get()
        if topic == self.topics[0]:
            return payload, None
        try:
            claim = decode(payload, _Claim)
        except WireError:
            return None, None
        if not retained and claim.id != self._id and self._yields_to(claim):
            self._since = None
            raise RivalError(
                f"another daemon, on {printable(claim.host, 80)}, already tunes site {self._site} through "
                "this broker. Stop one of them, or give each its own site."
            )
        return None, claim

    def _yields_to(self, other: _Claim) -> bool:
        if other.seconds is None or self._since is None:
            return other.seconds is not None
        lead = other.seconds - (time.monotonic() - self._since)
        return lead > 0 if abs(lead) > _SAME_AGE_SECONDS else other.id < self._id

    async def _publish(self, client: aiomqtt.Client) -> None:
        seconds = None if self._since is None else time.monotonic() - self._since
        await client.publish(self.topics[1], encode(_Claim(self._id, socket.gethostname(), seconds)))
