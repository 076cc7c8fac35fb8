"""Emulated nodes as clients of a broker."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Callable
from typing import Any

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
    prefix: str = topics.DEFAULT_PREFIX,
    **client_options: Any,
) -> AsyncIterator[Wire]:
    """Waits until the site's daemon is online."""
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(
        host, port, socket_options=no_delay, logger=_SILENT, **client_options
    ) as client:
        await _subscribe(client, state := topics.controller_topic(site, topics.STATE, prefix))
        waiting = f"Waiting for a daemon of site {site} to come online, at {state}."
        reminder = asyncio.get_running_loop().call_later(_QUIET_WAIT_SECONDS, say, waiting)
        async for message in client.messages:
            if message.payload == b"online":
                break
        reminder.cancel()
        pushes = topics.Topic(site, "+", topics.PARAMS, prefix)
        wire = _MqttWire(client, pushes, await _subscribe(client, str(pushes)))
        listener = asyncio.create_task(wire.listen())
        try:
            yield wire
        finally:
            listener.cancel()


async def _subscribe(client: aiomqtt.Client, topic: str) -> int:
    """Gives the QoS that the broker grants."""
    (code,) = await client.subscribe(topic, qos=1)
    if (qos := code if isinstance(code, int) else code.value) > 1:
        raise aiomqtt.MqttError(f"it denies the subscription to {topic}")
    return qos


class _MqttWire:
    def __init__(self, client: aiomqtt.Client, pushes: topics.Topic, qos: int) -> None:
        self._client, self._site, self._prefix, self._qos = client, pushes.site, pushes.prefix, qos
        self._pushes: list[Push] = []

    async def send(self, sender: str, report: Report | PollReport) -> None:
        kind = topics.EVENTS if isinstance(report, Report) else topics.POLLS
        topic = topics.Topic(self._site, sender, kind, self._prefix)
        await self._client.publish(str(topic), encode(report), self._qos)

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
