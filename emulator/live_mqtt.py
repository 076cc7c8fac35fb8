"""Emulated nodes as clients of a broker."""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Callable

import aiomqtt

from emulator.live import Wire
from firmware_sim import topics
from firmware_sim.wire import Params, PollReport, Push, Report, WireError, decode, encode

# aiomqtt logs each fault that it also raises.
_SILENT = logging.Logger(__name__, logging.CRITICAL)
_QUIET_WAIT_SECONDS = 1.0


@contextlib.asynccontextmanager
async def mqtt_wire(
    host: str,
    port: int,
    site: str,
    say: Callable[[str], None],
    username: str | None = None,
    password: str | None = None,
    tls: ssl.SSLContext | None = None,
) -> AsyncIterator[Wire]:
    """Waits until the site's daemon is online."""
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(
        host,
        port,
        username=username,
        password=password,
        tls_context=tls,
        socket_options=no_delay,
        logger=_SILENT,
    ) as client:
        await client.subscribe(topics.state_topic(site), qos=1)
        waiting = f"Waiting for a daemon of site {site} to come online."
        reminder = asyncio.get_running_loop().call_later(_QUIET_WAIT_SECONDS, say, waiting)
        async for message in client.messages:
            if message.payload == b"online":
                break
        reminder.cancel()
        await client.subscribe(str(topics.Topic(site, "+", topics.PARAMS)), qos=1)
        wire = _MqttWire(client, site)
        listener = asyncio.create_task(wire.listen())
        try:
            yield wire
        finally:
            listener.cancel()


class _MqttWire:
    def __init__(self, client: aiomqtt.Client, site: str) -> None:
        self._client, self._site = client, site
        self._pushes: list[Push] = []

    async def send(self, sender: str, report: Report | PollReport) -> None:
        kind = topics.EVENTS if isinstance(report, Report) else topics.POLLS
        await self._client.publish(str(topics.Topic(self._site, sender, kind)), encode(report), qos=1)

    def pushes(self) -> list[Push]:
        pushes, self._pushes = self._pushes, []
        return pushes

    async def listen(self) -> None:
        # A lost connection fails the next `send` too, which reports it.
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in self._client.messages:
                if topic := topics.parse_topic(message.topic.value):
                    # As firmware would, ignore what cannot be read.
                    with contextlib.suppress(WireError):
                        self._pushes.append(Push(topic.name, decode(message.payload, Params)))
