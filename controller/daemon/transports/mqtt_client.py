"""A connection to the broker, and its faults in plain words."""

import asyncio
import contextlib
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Callable

import aiomqtt

from controller.daemon.transports.read_ahead import read_ahead
from controller.settings.broker import Login

# A broker that hangs is noticed within twice this.
_KEEPALIVE_SECONDS = 8
_TIMEOUT_SECONDS = 8
# aiomqtt logs each fault that it also raises, and we report that in plainer words.
_SILENT = logging.Logger(__name__, logging.CRITICAL)
_REFUSED_LOGIN = ("not authori", "bad user")


@contextlib.asynccontextmanager
async def connection(
    login: Login, on_message: Callable[[aiomqtt.Message], None], will: aiomqtt.Will | None = None
) -> AsyncIterator[aiomqtt.Client]:
    class Handover(asyncio.Queue[aiomqtt.Message]):
        """aiomqtt's own queue has no bound, and makes a task for each message."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            on_message(item)

    client = aiomqtt.Client(
        *login.address,
        username=login.username,
        password=login.password,
        tls_context=login.tls,
        # Never the same twice, so that two daemons cannot evict each other.
        identifier=f"motetune-{secrets.token_hex(6)}",
        will=will,
        logger=_SILENT,
        queue_type=Handover,
        keepalive=_KEEPALIVE_SECONDS,
        timeout=_TIMEOUT_SECONDS,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    read_ahead(client)
    try:
        async with client:
            yield client
    finally:
        # aiomqtt leaves the socket open when a broker accepts it and then never answers.
        with contextlib.suppress(AttributeError):
            client._client._sock_close()


async def until_disconnected(client: aiomqtt.Client) -> None:
    async for _ in client.messages:
        pass


def explain(fault: aiomqtt.MqttError, login: Login) -> str:
    text = str(fault).rstrip(".")
    if any(words in text.lower() for words in _REFUSED_LOGIN):
        return "the broker refused the login. Check username, the password, and any client certificate."
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return (
            f"{text}. Set ca_file to the authority that signed the broker's certificate, for this host name."
        )
    if "Connection refused" in text:
        return "nothing listens there. Start a broker, set url under [mqtt], or pass --embedded-broker."
    if login.tls:
        return (
            f"{text}. Check that this port speaks TLS, and whether the broker wants cert_file and key_file."
        )
    return f"{text}. Check that it is an MQTT broker, and whether it needs mqtts://."
