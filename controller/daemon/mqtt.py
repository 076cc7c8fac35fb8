"""The daemon's side of the broker."""

import asyncio
import contextlib
import itertools
import secrets
import socket

import aiomqtt

from controller.addresses import Broker
from controller.daemon.hub import Hub
from controller.daemon.link import BackOff
from controller.daemon.logs import log
from controller.daemon.tasks import until_first_ends
from firmware_sim import topics

_KEEPALIVE_SECONDS = 15
_TIMEOUT_SECONDS = 10
_FAREWELL_SECONDS = 2
# aiomqtt warns beyond ten unanswered calls.
_PUBLISHED_AT_ONCE = 10


class MqttLink:
    def __init__(self, broker: Broker, site: str, hub: Hub) -> None:
        self.connected = False
        self._broker = broker
        self._site = site
        self._hub = hub
        self._unsent: dict[str, bytes] = {}
        self._has_unsent = asyncio.Event()
        self._back_off = BackOff()
        self._last_fault = ""

    def __str__(self) -> str:
        return f"mqtt://{self._broker.address}"

    def send(self, node: str, payload: bytes) -> None:
        self._unsent[node] = payload
        self._has_unsent.set()

    async def run(self) -> None:
        while True:
            try:
                # A client cannot be used again after a fault.
                async with self._new_client() as client:
                    await self._serve(client)
            except aiomqtt.MqttError as fault:
                # A disconnect that times out would hide the cancellation that caused it.
                if (task := asyncio.current_task()) and task.cancelling():
                    return
                self._report(fault)
            self.connected = False
            await asyncio.sleep(self._back_off.next())

    def _new_client(self) -> aiomqtt.Client:
        return aiomqtt.Client(
            *self._broker.address,
            username=self._broker.username,
            password=self._broker.password,
            identifier=f"motetune-{secrets.token_hex(6)}",
            will=aiomqtt.Will(topics.state_topic(self._site), "offline", qos=1, retain=True),
            keepalive=_KEEPALIVE_SECONDS,
            timeout=_TIMEOUT_SECONDS,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _serve(self, client: aiomqtt.Client) -> None:
        wanted = [(str(topics.Topic(self._site, "+", kind)), 1) for kind in (topics.EVENTS, topics.POLLS)]
        await client.subscribe(wanted)
        await self._hub.ready.wait()
        await self._announce(client, "online")
        self.connected, self._last_fault = True, ""
        self._back_off.reset()
        log.info("connected to %s; listening for site %s", self, self._site)
        # The broker may have restarted without its retained messages.
        self._hub.push_again(self)
        try:
            await until_first_ends(self._read(client), self._write(client))
        except asyncio.CancelledError:
            await self._take_leave(client)
            raise

    async def _read(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if topic := topics.parse_topic(message.topic.value):
                self._hub.take_message(self, topic, message.payload)

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            await self._has_unsent.wait()
            self._has_unsent.clear()
            await self._publish_unsent(client)

    async def _publish_unsent(self, client: aiomqtt.Client) -> None:
        while self._unsent:
            nodes = list(itertools.islice(self._unsent, _PUBLISHED_AT_ONCE))
            await asyncio.gather(*(self._publish(client, node, self._unsent.pop(node)) for node in nodes))

    async def _publish(self, client: aiomqtt.Client, node: str, payload: bytes) -> None:
        await client.publish(str(topics.Topic(self._site, node, topics.PARAMS)), payload, 1, retain=True)

    async def _take_leave(self, client: aiomqtt.Client) -> None:
        """A clean disconnect cancels the will, so say it ourselves."""
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self._publish_unsent(client)
                await self._announce(client, "offline")

    async def _announce(self, client: aiomqtt.Client, state: str) -> None:
        await client.publish(topics.state_topic(self._site), state, qos=1, retain=True)

    def _report(self, fault: aiomqtt.MqttError) -> None:
        if self.connected:
            log.warning("lost the broker at %s; reconnecting", self)
        elif str(fault) != self._last_fault:
            log.warning("cannot connect to %s: %s. Trying again. %s", self, fault, _cure(fault))
        self._last_fault = str(fault)


def _cure(fault: aiomqtt.MqttError) -> str:
    if isinstance(fault, aiomqtt.MqttCodeError):
        return "The broker refused the login: check the user name and password."
    return "Start a broker, set url under [mqtt], or pass --embedded-broker."
