"""A deployment that talks to a daemon over MQTT, in real time or at any other speed."""

import asyncio
import contextlib
import socket
from collections.abc import Iterable
from math import inf

import aiomqtt

from emulator.deployment import Deployment
from emulator.specs import NodeSpec
from firmware_sim import topics
from firmware_sim.wire import Params, PollReport, Push, Report, WireError, decode, encode

_TICK_SECONDS = 0.01
# Virtual time waits for the broker after this many actions, so no speed can flood it.
_ACTIONS_AT_ONCE = 100


class LiveDeployment:
    def __init__(self, nodes: Iterable[NodeSpec], site: str, seed: int) -> None:
        self.deployment = Deployment(nodes, self, seed)
        self._site = site
        self._outbox: list[tuple[topics.Topic, bytes]] = []

    def take_report(self, node: str, report: Report) -> list[Push]:
        self._outbox.append((topics.Topic(self._site, node, topics.EVENTS), encode(report)))
        return []

    def take_polls(self, receiver: str, report: PollReport) -> list[Push]:
        self._outbox.append((topics.Topic(self._site, receiver, topics.POLLS), encode(report)))
        return []

    async def run(
        self, host: str, port: int, speed: float, until: float = inf, wall_seconds: float = inf
    ) -> None:
        """Run to the virtual time `until`, or for `wall_seconds`, whichever comes first."""
        no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        async with (
            aiomqtt.Client(host, port, socket_options=no_delay) as client,
            asyncio.TaskGroup() as tasks,
        ):
            await client.subscribe(str(topics.Topic(self._site, "+", topics.PARAMS)), qos=1)
            listener = tasks.create_task(self._listen(client))
            await self._keep_pace(client, speed, until, wall_seconds)
            self.deployment.flush()
            await self._publish(client)
            listener.cancel()

    async def _keep_pace(
        self, client: aiomqtt.Client, speed: float, until: float, wall_seconds: float
    ) -> None:
        timeline, clock = self.deployment.timeline, asyncio.get_running_loop().time
        origin, started = timeline.now, clock()
        while timeline.now < until and (elapsed := clock() - started) < wall_seconds:
            due = until if speed == inf else min(origin + speed * elapsed, until)
            timeline.run_until(due, _ACTIONS_AT_ONCE)
            await self._publish(client)
            await asyncio.sleep(_TICK_SECONDS if timeline.now >= due else 0)

    async def _publish(self, client: aiomqtt.Client) -> None:
        outbox, self._outbox = self._outbox, []
        for topic, payload in outbox:
            await client.publish(str(topic), payload, qos=1)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if topic := topics.parse_topic(message.topic.value):
                # As firmware would, ignore what cannot be read.
                with contextlib.suppress(WireError):
                    self.deployment.deliver([Push(topic.name, decode(message.payload, Params))])
