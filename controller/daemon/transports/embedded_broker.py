"""A small broker inside the daemon, for trying things out. It takes anyone, so it stays on loopback."""

import asyncio
import contextlib
import ipaddress
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from controller.daemon.logs import NoticeLog
from controller.daemon.transports.embedded_guard import GuardedReader
from controller.errors import InputError, cause_of
from controller.settings.addresses import Address

_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}
_SHUTDOWN_SECONDS = 2
_Serve = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


@contextlib.asynccontextmanager
async def embedded_broker(address: Address) -> AsyncIterator[Address]:
    """Gives the address that it took; port 0 is any free one."""
    from amqtt.broker import Broker

    host = _loopback(address.host)
    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)

    class MendedBroker(Broker):  # type: ignore[misc]
        async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
            """amqtt would send a new client what is retained under every other client's subscriptions."""
            known = getattr(self, "_subscriptions", None)
            if known is None or any(session is other for other, _ in known.get(subscription[0], ())):
                await super()._publish_retained_messages_for_subscription(subscription, session)

    broker, notify = MendedBroker(_CONFIG), NoticeLog()
    await broker.start()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # amqtt lets a client's garbage, or its own shutdown, escape as a traceback.
        with contextlib.closing(writer), contextlib.suppress(Exception, asyncio.CancelledError):
            if await (guarded := GuardedReader(reader, writer, notify)).admit():
                await broker.stream_connected(guarded, writer, listener_name="default")

    try:
        with contextlib.closing(await _listen(serve, host, address.port)) as server:
            yield Address(host, server.sockets[0].getsockname()[1])
    finally:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), _SHUTDOWN_SECONDS)


async def _listen(serve: _Serve, host: str, port: int) -> asyncio.Server:
    try:
        return await asyncio.start_server(serve, host, port)
    except OSError as error:
        raise InputError(
            f"the embedded broker cannot listen on {Address(host, port)}: {cause_of(error)}. "
            "If a broker already runs there, leave out --embedded-broker."
        ) from None


def _loopback(host: str) -> str:
    if host == "localhost":
        return "127.0.0.1"
    with contextlib.suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return host
    raise InputError(f"the embedded broker listens on loopback only, but the MQTT URL names {host}")
