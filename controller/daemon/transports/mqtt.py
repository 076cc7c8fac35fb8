"""The daemon's side of the broker."""

import asyncio
import contextlib
import itertools

import aiomqtt

from controller.daemon.logs import log
from controller.daemon.tasks import until_first_ends
from controller.daemon.transports.back_off import BackOff
from controller.daemon.transports.mqtt_client import connection, explain, until_disconnected
from controller.daemon.transports.protocol import Destination, Message
from controller.daemon.transports.site_claim import SiteClaim
from controller.engine.intake import MQTT
from controller.settings.broker import Login
from firmware_sim import topics

_FAREWELL_SECONDS = 2
# aiomqtt warns beyond ten unanswered calls.
_PUBLISHED_AT_ONCE = 8


class MqttTransport:
    def __init__(self, login: Login, site: str, destination: Destination) -> None:
        self.connected = False
        self._login = login
        self._site = site
        self._destination = destination
        self._claim = SiteClaim(self._site)
        self._unsent: dict[str, bytes] = {}
        self._has_unsent = asyncio.Event()
        self._back_off = BackOff()
        self._last_fault = ""

    def __str__(self) -> str:
        return repr(self._login)

    def send(self, node: str, payload: bytes) -> None:
        self._unsent[node] = payload
        self._has_unsent.set()

    async def run(self) -> None:
        will = aiomqtt.Will(topics.state_topic(self._site), "offline", qos=1, retain=True)
        while True:
            try:
                async with connection(self._login, self._hear, will) as client:
                    await self._serve(client)
            except aiomqtt.MqttError as fault:
                # A disconnect that times out would hide the cancellation that caused it.
                if (task := asyncio.current_task()) and task.cancelling():
                    return
                self._report(fault)
            await asyncio.sleep(self._back_off.next())

    def _hear(self, message: aiomqtt.Message) -> None:
        if topic := topics.parse_topic(message.topic.value):
            self._destination.receive(Message(topic, message.payload, message.retain, MQTT))
        else:
            self._claim.hear(message)

    async def _serve(self, client: aiomqtt.Client) -> None:
        try:
            await until_first_ends(until_disconnected(client), self._join_and_talk(client))
        except asyncio.CancelledError:
            if self.connected:
                await self._take_leave(client)
            raise
        except aiomqtt.MqttError:
            if self.connected:
                log.warning("lost the broker at %s; reconnecting", self)
            raise
        finally:
            self.connected = False

    async def _join_and_talk(self, client: aiomqtt.Client) -> None:
        reports = [str(topics.Topic(self._site, "+", kind)) for kind in (topics.EVENTS, topics.POLLS)]
        await client.subscribe([(topic, 1) for topic in (*reports, *self._claim.topics)])
        await self._destination.ready.wait()
        await self._claim.stake(client)
        self.connected, self._last_fault = True, "connected"
        self._back_off.reset()
        log.info("connected to %s; listening for site %s", self, self._site)
        # The broker may have restarted without its retained messages.
        self._destination.push_again(MQTT)
        await until_first_ends(self._write(client), self._claim.defend(client))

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
                await self._claim.announce(client, "offline")

    def _report(self, fault: aiomqtt.MqttError) -> None:
        text = explain(fault, self._login)
        if self._last_fault not in (text, "connected"):
            log.warning("cannot connect to %s, trying again: %s", self, text)
        self._last_fault = text if self._last_fault != "connected" else ""
