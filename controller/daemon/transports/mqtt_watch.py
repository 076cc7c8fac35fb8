"""Proves that messages get through. A broker's ACL drops them without a word."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import aiomqtt

from controller.daemon.transports import mqtt_faults, mqtt_probes
from controller.daemon.transports.mqtt_client import Client
from controller.daemon.transports.site_claim import SiteClaim
from controller.settings.broker import Login
from firmware_sim import topics

_ROUND_SECONDS = 10.0
# An echo waits behind any flood of reports, so a way that has worked gets longer.
_FIRST_PATIENCE_SECONDS, _PATIENCE_SECONDS = 4.0, 20.0
# That proof takes a connection of its own.
_PUSH_PROOF_SECONDS = 600.0


class Watch:
    """For one connection."""

    def __init__(self, client: Client, login: Login, site: str, claim: SiteClaim) -> None:
        self._client, self._login, self._claim = client, login, claim
        kinds = (topics.EVENTS, topics.POLLS)
        self._unsubscribed = [*(str(login.topic(site, "+", kind)) for kind in kinds), *claim.topics]
        self._patience = _FIRST_PATIENCE_SECONDS
        self._push: topics.Topic | None = None
        self._payload = b""
        self._has_new_push = asyncio.Event()
        # With a fixed id, a second connection would evict the first.
        self._push_proof_due = float("inf") if login.client_id else 0.0

    async def subscribe(self) -> None:
        if self._unsubscribed:
            self._unsubscribed = await self._client.denied_of(self._unsubscribed)

    def note_push(self, topic: topics.Topic, payload: bytes) -> None:
        if self._push is None and time.monotonic() >= self._push_proof_due:
            self._push = topic
            self._has_new_push.set()
        if topic == self._push:
            self._payload = payload

    async def run(self, conclude: Callable[[str], None]) -> None:
        """Each round gives the fault, or nothing."""
        while True:
            self._has_new_push.clear()
            conclude(await self._fault_of_round_trip() or await self._fault_of_pushes())
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_ROUND_SECONDS):
                    await self._has_new_push.wait()

    async def _fault_of_round_trip(self) -> str:
        await self.subscribe()
        if self._unsubscribed:
            return mqtt_faults.denied(self._unsubscribed)
        try:
            async with asyncio.timeout(self._patience):
                await self._claim.round_trip(self._client)
        except TimeoutError:
            self._patience = _FIRST_PATIENCE_SECONDS
            return mqtt_faults.dropped(self._claim.topics[1])
        self._patience = _PATIENCE_SECONDS
        return ""

    async def _fault_of_pushes(self) -> str:
        """It uses a real push, which a node takes no harm from hearing twice."""
        if self._push is None:
            return ""
        with contextlib.suppress(aiomqtt.MqttError):
            is_there = await mqtt_probes.hears(self._login, str(self._push), lambda got: got == self._payload)
            if not is_there and (
                await mqtt_probes.may_publish(self._login, str(self._push), lambda: self._payload) is False
            ):
                return mqtt_faults.unwritable(str(self._push._replace(name="+")))
        self._push, self._push_proof_due = None, time.monotonic() + _PUSH_PROOF_SECONDS
        return ""
